# @package _global_
# What `regionsep demo` trains.
defaults:
  - override /data: embedded

data: {talkers: [2, 3], train_seconds: 1.5, eval_seconds: 2.0, validation_scenes: 6}
schedule: {warmup_steps: 5}
trainer: {max_steps: 30, log_every_n_steps: 5}
