# @package _global_
# The last stage of `streaming-4ms`: far more emotional speech, since a shout can pass for a sound.
defaults:
  - /experiment/shipped/streaming

init: runs/streaming_4ms_table
optimizer: {lr: 3.0e-4}
trainer: {max_steps: 200}
