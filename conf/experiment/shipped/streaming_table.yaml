# @package _global_
# The second stage of `streaming`: more kinds of voice, and digital silence.
defaults:
  - override /data: table
  - override /loss: region_noisy

init: runs/streaming_everyday
data:
  train_seconds: 3.0
  batch_size: 1  # two in turn suit a CPU's cache better than two at once
  scenes_per_epoch: 400
  validation_scenes: 57
  world: {room_share: 0.83, scattered_share: 0.06, sound_share: 0.36, low_rate_share: 0.04, silence_share: 0.06}
  augment: {plain_share: 0.25, grouped_share: 0.0, other_voice_share: 0.45, changed_voice_share: 0.6}
optimizer: {lr: 7.0e-4}
schedule: {warmup_steps: 30, decay_share: 0.85}
trainer: {max_steps: 1600, accumulate_grad_batches: 2, check_val_every_n_epoch: 4}
