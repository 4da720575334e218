"""Separators by name, and recordings of any length and rate."""
