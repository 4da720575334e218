# One of asteroid's separators, as a baseline. Add its own arguments with a plus: +model.n_repeats=2
_target_: regionsep.models.asteroid_adapter.Asteroid
separator: ConvTasNet  # a class in asteroid.models, such as DPRNNTasNet, DPTNet or FasNetTAC
