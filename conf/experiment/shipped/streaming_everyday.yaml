# @package _global_
# The first stage of `streaming`: the live network at 12 ms of latency.
defaults:
  - override /data: everyday
  - override /model: live
  - override /loss: region_noisy

data:
  train_seconds: 3.0
  batch_size: 1  # two in turn suit a CPU's cache better than two at once
  scenes_per_epoch: 400
  validation_scenes: 57
  augment: {plain_share: 0.25}
optimizer: {lr: 3.0e-3}
schedule: {decay_share: 0.85}
trainer: {max_steps: 14000, accumulate_grad_batches: 2, check_val_every_n_epoch: 5}
