# @package _global_
# The paper's FEW-SEMI: a generic model, fine-tuned as in SEMI on 56 minutes of recordings.
defaults:
  - override /data: simulated_wearer

init: anechoic
data: {preset: paper, minutes: 56, recorded_talkers: [1, 1, 2]}
optimizer: {lr: 5.0e-4}
trainer: {max_steps: 2000}
