csv:
  _target_: regionsep.training.loggers.CSVLogger
  name: csv
