"""The commands. Each module parses, calls the library and prints; torch loads only in `run`."""
