_target_: regionsep.training.muon.Muon
lr: 3.0e-3
weight_decay: 0.02
convolutions: false  # true: treat convolutions as matrices too, and not as AdamW does
