# For scenes with pauses and faint noise, where a stem can be all but empty.
defaults:
  - region

inactive_weight: 0.2
faint_db: 18.0
