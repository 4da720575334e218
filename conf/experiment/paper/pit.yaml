# @package _global_
# Figure 7, the classical model: one output per talker, for one number of talkers.
defaults:
  - override /model: tasnet
  - override /loss: pit
  - override /optimizer: adam

data:
  {listener: "003", lone_center: true, per_talker: true, talkers: [4], train_seconds: 4.0, batch_size: 4}
trainer: {max_steps: 200000}
