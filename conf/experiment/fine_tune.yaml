# @package _global_
# Gentle training of a model that is already good. init= picks it for data=pairs and data=own_rooms.
defaults:
  - override /loss: region_noisy

data: {validation_scenes: 40}
optimizer: {lr: 5.0e-4, convolutions: true}
schedule: {warmup_steps: 10, decay_share: 0.8}
trainer: {max_steps: 2000}
