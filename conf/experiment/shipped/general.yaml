# @package _global_
# The last stage of `general`: close talkers, noise from several directions, and more voices.
defaults:
  - override /data: table
  - override /loss: region_general

init: runs/general_everyday
data:
  train_seconds: 3.0
  batch_size: 1  # two in turn suit a CPU's cache better than two at once
  scenes_per_epoch: 400
  validation_scenes: 76
optimizer: {lr: 9.0e-4, convolutions: true}
schedule: {warmup_steps: 30, decay_share: 0.85}
trainer: {max_steps: 3000, accumulate_grad_batches: 2, check_val_every_n_epoch: 3}
