# @package _global_
# More training for the voice encoder. The run's model is `init` with the new encoder in it.
defaults:
  - override /data: talkers
  - override /callbacks: none

init: general
task: regionsep.training.talker_tasks.VoiceTask
data: {_target_: regionsep.training.talker_data.VoiceData, batch_size: 128, scenes_per_epoch: 64000}
optimizer: {lr: 2.0e-3, weight_decay: 0.1, convolutions: true}
schedule: {warmup_steps: 100, decay_share: 0.7}
trainer: {max_steps: 8000}
