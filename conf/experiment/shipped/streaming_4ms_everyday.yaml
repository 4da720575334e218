# @package _global_
# The shipped `streaming-4ms` model. It learns far sooner with borrow=streaming.
defaults:
  - live

model: {hop: 48, overlap: 16, rounds: 2, adaptations: 1}  # it runs 2.7 times as often
data: {train_seconds: 2.0}
optimizer: {lr: 1.5e-3}
trainer: {max_steps: 13000}
