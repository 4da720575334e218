# @package _global_
# The shipped `tasnet`. On a CPU with no bfloat16 of its own, set trainer.precision=32-true.
defaults:
  - override /model: tasnet_wide
  - override /loss: region_tasnet

data:
  batch_size: 4
  scenes_per_epoch: 2000
  validation_scenes: 120
  augment: {mirror_heads: true, head_size_spread: 0.04, rings_deg: [-22.5, 0.0, 22.5]}
optimizer: {lr: 2.5e-3, weight_decay: 0.05, convolutions: true}
schedule: {decay_share: 0.85}
trainer: {max_steps: 40000, precision: bf16-mixed, check_val_every_n_epoch: 2}
