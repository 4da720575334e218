"""Whole jobs, from paths or arrays. The commands and the public functions both call these."""
