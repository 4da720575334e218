# @package _global_
# The first stage of `streaming-4ms`: the live network at 4 ms of latency.
defaults:
  - /experiment/shipped/streaming_everyday

warm_start: runs/streaming_everyday
model: {hop: 48, overlap: 16, rounds: 2, adaptations: 1}  # it runs 2.7 times as often
data: {train_seconds: 2.0}
optimizer: {lr: 1.5e-3}
trainer: {max_steps: 13000}
