"""Small networks that steer a two-ear Wiener filter, and what both of them use."""
