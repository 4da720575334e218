# @package _global_
# The second stage of `streaming-4ms`: more kinds of voice, and digital silence.
defaults:
  - /experiment/shipped/streaming_table

init: runs/streaming_4ms_everyday
data: {train_seconds: 2.0}
optimizer: {lr: 5.0e-4}
