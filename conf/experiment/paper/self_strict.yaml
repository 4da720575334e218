# @package _global_
# SELF with our stricter clustering in place of the paper's Algorithm 1.
defaults:
  - self

data: {preset: untaught}
