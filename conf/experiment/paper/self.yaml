# @package _global_
# The paper's SELF: only sources that stage 1 split out of two-talker recordings.
defaults:
  - override /data: simulated_wearer

data: {preset: paper, minutes: 3360, recorded_talkers: [2], batch_size: 4}
trainer: {max_steps: 100000}
