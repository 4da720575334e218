# @package _global_
# The paper's GENERAL: supervised, on many heads. Add `model=tasnet optimizer=adam loss=region`
# to this or any other Table 1 setting for the paper's own network.
data: {train_seconds: 4.0, batch_size: 4}
trainer: {max_steps: 100000}
