# @package _global_
# The second stage of `general`: sounds that are not voices, odd devices and more heads.
defaults:
  - override /data: everyday
  - override /model: wiener_voices
  - override /loss: region_general

warm_start: runs/general_rooms
data:
  train_seconds: 3.0
  batch_size: 1  # two in turn suit a CPU's cache better than two at once
  scenes_per_epoch: 400
  validation_scenes: 76
optimizer: {lr: 1.3e-3, convolutions: true}
schedule: {decay_share: 0.85}
trainer: {max_steps: 17500, accumulate_grad_batches: 2, check_val_every_n_epoch: 5}
