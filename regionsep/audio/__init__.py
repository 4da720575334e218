"""Read, write, resample and transform audio."""
