# @package _global_
# More training for the linker. The run's model is `init` with the new linker in it.
defaults:
  - override /data: talkers
  - override /callbacks: none

init: general
task: regionsep.training.talker_tasks.LinkerTask
data:
  _target_: regionsep.training.linker_data.LinkerData
  examples: 560  # of 15 to 90 s each
  validation_scenes: 20
  test_scenes: 20
  batch_size: 8
  scenes_per_epoch: 8000
optimizer: {lr: 5.0e-3}
schedule: {warmup_steps: 50, decay_share: 0.7}
trainer: {max_steps: 16000}
