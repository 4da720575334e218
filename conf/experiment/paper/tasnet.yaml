# @package _global_
# GENERAL exactly as in the paper: its TasNet, loss and optimizer. It takes GPUs.
defaults:
  - override /model: tasnet
  - override /loss: region
  - override /optimizer: adam

data: {train_seconds: 4.0, batch_size: 4}
schedule: {warmup_steps: 0, decay_share: 0.0}
trainer: {max_steps: 200000}
