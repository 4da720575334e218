# @package _global_
# The paper's PERSONALIZED, its upper bound: supervised, on the listener's measured head.
defaults:
  - /experiment/paper/general

adopt_heads: true
data: {listener: "003"}
