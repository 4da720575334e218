# Synthetic voices and spherical heads, which need no download.
defaults:
  - librispeech

root: null
