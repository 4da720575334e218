# @package _global_
# A former name, kept for older commands.
defaults:
  - paper/few_semi
