# @package _global_
# More training for the talker detector. The run's model is `init` with the new detector in it.
defaults:
  - override /data: talkers
  - override /callbacks: none

init: general
task: regionsep.training.talker_tasks.DetectorTask
data: {batch_size: 8, scenes_per_epoch: 8000}
optimizer: {lr: 3.0e-3, convolutions: true}
schedule: {warmup_steps: 50, decay_share: 0.7}
trainer: {max_steps: 14000}
