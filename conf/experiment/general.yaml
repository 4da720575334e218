# @package _global_
# A former name, kept for older commands.
defaults:
  - shipped/general_everyday

warm_start: anechoic
trainer: {max_steps: 15000}
