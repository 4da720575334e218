# @package _global_
# The third stage of `streaming`: the same scenes for longer, with more voices that are heard alone.
defaults:
  - /experiment/shipped/streaming_table

seed: 1
init: runs/streaming_table
data:
  talkers: [2, 3, 1, 2, 1, 4, 2, 3, 2, 0, 5, 2, 3, 1, 2, 4, 3, 1, 0, 2, 2]
  scenes_per_epoch: 1200
  augment: {other_voice_share: 0.55}
optimizer: {lr: 9.0e-4}
trainer: {max_steps: 900, accumulate_grad_batches: 4, check_val_every_n_epoch: 1}
