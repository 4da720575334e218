"""Signal processing on arrays alone, with no files."""
