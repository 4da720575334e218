# The shipped `general` model's.
defaults:
  - region_noisy

max_snr_db: 38.0
