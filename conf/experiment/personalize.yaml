# @package _global_
# The steps of `regionsep personalize` without its check: give data.recordings or data.bank.
# For a model with no `ambient` stem, set data.ambient=false and loss=region_deep.
defaults:
  - override /data: bank
  - override /loss: region_personal
  - override /logger: none
  - override /callbacks: none

init: general
adopt_heads: true
data: {scenes_per_epoch: 200, ambient: true, talkers: [2, 3, 2, 4, 2, 3, 5]}
optimizer: {lr: 4.0e-4, convolutions: true}
schedule: {warmup_steps: 10, decay_share: 0.8}
trainer: {max_steps: 5000, limit_val_batches: 0}
