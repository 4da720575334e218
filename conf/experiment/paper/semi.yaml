# @package _global_
# The paper's SEMI: half of the sources are clean. A two-talker recording gives two.
defaults:
  - override /data: simulated_wearer

data: {preset: paper, minutes: 3360, recorded_talkers: [1, 1, 2], batch_size: 4}
trainer: {max_steps: 100000}
