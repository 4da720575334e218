_target_: regionsep.training.losses.PitLoss
max_snr_db: 30.0
