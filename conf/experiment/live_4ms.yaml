# @package _global_
# A former name, kept for older commands.
defaults:
  - shipped/streaming_4ms_everyday

warm_start: null
