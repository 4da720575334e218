# For personalizing, whose cleaned sources can come apart deeply.
defaults:
  - region_noisy

max_snr_db: 40.0
