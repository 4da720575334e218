defaults:
  - _self_
  - data: librispeech
  - optimizer: muon
  - scheduler: null  # one of torch's, in place of `schedule`
  - loss: region_deep
  - model: wiener
  - trainer: default
  - logger: default
  - callbacks: default
  - experiment: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

seed: 0
init: null          # start from a shipped model or a checkpoint; `model` is then ignored
warm_start: null    # start the new `model` with those weights of this one that fit
adopt_heads: false  # with `init`: also restart the model's idea of the head from the training data
own_loss_weight: 1.0  # of the loss that our networks add for their slots' regions and for speech
task: null          # the class that trains, if what trains is not the separator
from_scratch: false  # with `task`: what trains starts from random weights, and not from those of `init`
compile: false      # run the network and its loss through torch.compile, which pays on a GPU
test: false         # score the best checkpoint on the test split at the end

schedule:
  _target_: regionsep.training.schedule.Schedule
  warmup_steps: 50
  decay_share: 0.5  # the last part of the run, in which the rate falls to zero

hydra:
  run:
    dir: runs/${now:%Y-%m-%d_%H-%M-%S}
  sweep:
    dir: runs/${now:%Y-%m-%d_%H-%M-%S}
  output_subdir: null  # a run writes config.yaml and overrides.yaml once it has accepted them
  job:
    name: train
    chdir: false
