# @package _global_
# A live model of the default network's own layers. No shipped model has this architecture.
defaults:
  - override /data: real_life
  - override /model: causal_wiener
  - override /loss: region_noisy

data:
  train_seconds: 2.556  # with the delay, ten whole chunks
  scenes_per_epoch: 1200
  validation_scenes: 42
  augment:
    mirror_heads: true
    head_size_spread: 0.08
    rings_deg: [-22.5, 0.0, 22.5]
    known_head_share: 0.2
    narrowband_share: 0.08
optimizer: {lr: 4.0e-3}
schedule: {decay_share: 0.85}
trainer: {max_steps: 4200}
