# The paper's loss for a model that can pass 30 dB. Silence is easy, so it counts for less.
defaults:
  - region

max_snr_db: 40.0
inactive_weight: 0.2
