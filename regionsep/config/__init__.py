"""Hydra's configs: reading the files, composing them, and building what they name."""
