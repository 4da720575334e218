"""The default architecture: a small network that steers a two-ear Wiener filter."""
