tensorboard:
  _target_: regionsep.training.loggers.TensorBoardLogger
  name: tensorboard
  default_hp_metric: false
