# @package _global_
# The fine-tuning inside `regionsep personalize`, which sets the bank, the time and `init`.
defaults:
  - override /data: bank
  - override /logger: none
  - override /callbacks: none

init: anechoic
adopt_heads: true
data: {scenes_per_epoch: 200}
optimizer: {lr: 5.0e-4}
schedule: {warmup_steps: 10, decay_share: 0.8}
trainer: {max_steps: 5000, limit_val_batches: 0}
