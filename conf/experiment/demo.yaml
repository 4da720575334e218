# @package _global_
# What `regionsep demo` trains.
defaults:
  - override /data: embedded

data: {talkers: [2, 3], scenes_per_epoch: 40, validation_scenes: 8, eval_seconds: 2.0}
schedule: {warmup_steps: 5}
trainer: {max_steps: 40, log_every_n_steps: 5}
