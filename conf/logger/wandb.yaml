# Needs the extra `loggers`. WANDB_MODE=offline, or logger.wandb.offline=true, sends nothing.
wandb:
  _target_: regionsep.training.loggers.WandbLogger
  project: regionsep
  name: null
  offline: false
