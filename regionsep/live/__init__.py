"""Separating block by block, as the sound arrives."""
