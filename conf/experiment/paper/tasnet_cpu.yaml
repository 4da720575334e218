# @package _global_
# The paper's GENERAL setting with the small TasNet, for one CPU core.
defaults:
  - override /model: tasnet_small
  - override /optimizer: adam
  - override /loss: region_tasnet

data:
  scenes_per_epoch: 2000
  validation_scenes: 60
  augment: {mirror_heads: true}
optimizer: {lr: 2.0e-3}
trainer: {max_steps: -1, max_time: "00:00:45:00"}
