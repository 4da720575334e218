# @package _global_
# The fine-tuning inside `regionsep personalize`, which sets the bank, the time and `init`.
# For a model with no `ambient` stem, it also sets data.ambient=false and loss=region_deep.
defaults:
  - override /data: bank
  - override /loss: region_noisy
  - override /logger: none
  - override /callbacks: none

init: general
adopt_heads: true
data: {scenes_per_epoch: 200, ambient: true, second_opinion: "${init}"}
optimizer: {lr: 1.0e-3}
schedule: {warmup_steps: 10, decay_share: 0.8}
trainer: {max_steps: 5000, limit_val_batches: 0}
