# @package _global_
# SELF with our stricter clustering in place of the paper's Algorithm 1.
defaults:
  - /experiment/paper/self

data: {preset: untaught}
