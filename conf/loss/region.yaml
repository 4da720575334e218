# The paper's loss.
_target_: regionsep.training.losses.RegionLoss
max_snr_db: 30.0
inactive_weight: 1.0
faint_db: null  # a target this far below the mixture is scored as an empty region is
