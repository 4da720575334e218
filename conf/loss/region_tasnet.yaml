# The paper's loss, with silence counting for less: at a weight of one, a short run learns little but to keep quiet.
defaults:
  - region

inactive_weight: 0.2
