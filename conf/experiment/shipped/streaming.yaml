# @package _global_
# The last stage of `streaming`: far more emotional speech, since a shout can pass for a sound.
defaults:
  - /experiment/shipped/streaming_long

seed: 2
init: runs/streaming_long
data:
  train_seconds: 2.0
  scenes_per_epoch: 1600
  validation_scenes: 6  # the run validates only at its end, so it chooses nothing by these
  augment: {other_voice_weights: {emodb: 10}}
optimizer: {lr: 5.0e-4}
trainer: {max_steps: 380}
