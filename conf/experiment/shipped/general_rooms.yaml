# @package _global_
# The first stage of `general`: rooms and diffuse noise, with no other sounds.
defaults:
  - override /data: real_life
  - override /model: wiener_rooms
  - override /loss: region_noisy

warm_start: anechoic
data:
  train_seconds: 3.0
  scenes_per_epoch: 1000
  validation_scenes: 42
  augment:
    mirror_heads: true
    head_size_spread: 0.08
    rings_deg: [-22.5, 0.0, 22.5]
    known_head_share: 0.2
    narrowband_share: 0.08
optimizer: {lr: 2.5e-3}
schedule: {decay_share: 0.85}
trainer: {max_steps: 4000}
