# @package _global_
# The shipped `anechoic` model.
data:
  talkers: [2, 3, 4, 5, 3, 4, 2, 5, 6]
  train_seconds: 2.5
  scenes_per_epoch: 1600
  validation_scenes: 72
  augment:
    mirror_heads: true
    head_size_spread: 0.06
    rings_deg: [-22.5, 0.0, 22.5]
    known_head_share: 0.2
    narrowband_share: 0.08
optimizer: {lr: 3.0e-3}
schedule: {decay_share: 0.85}
trainer: {max_steps: 4000}
