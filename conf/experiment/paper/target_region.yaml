# @package _global_
# Figure 7, the region model: one talker in the center and the rest at the sides.
defaults:
  - override /model: tasnet
  - override /loss: region
  - override /optimizer: adam

data: {listener: "003", lone_center: true, talkers: [4, 5], train_seconds: 4.0, batch_size: 4}
trainer: {max_steps: 200000}
