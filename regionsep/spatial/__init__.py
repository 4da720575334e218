"""Regions, heads and interaural cues."""
