# @package _global_
# More training for the network behind --dry. The run's model is `init` with the new one in it.
defaults:
  - override /data: talkers
  - override /callbacks: none

init: general
task: regionsep.training.dry_task.DryTask
data:
  _target_: regionsep.training.dry_task.DryData
  folder: runs/dry_examples
  examples: 1600
  validation_scenes: 40
  test_scenes: 40
  batch_size: 8
  scenes_per_epoch: 4000
optimizer: {lr: 3.0e-3, convolutions: true}
schedule: {warmup_steps: 50, decay_share: 0.7}
trainer: {max_steps: 11000}
