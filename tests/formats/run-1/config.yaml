seed: 0
init: null
borrow: null
adopt_heads: false
test: false
schedule:
  _target_: regionsep.training.schedule.Schedule
  warmup_steps: 50
  decay_share: 0.85
data:
  _target_: regionsep.data.module.SupervisedData
  root: null
  speech:
    train: null
    validation: null
    test: null
  heads:
    train: null
    validation: null
    test: null
  noise:
    train: null
    validation: null
    test: null
  listener: null
  sample_rate: 16000
  regions: 3
  talkers:
  - 2
  - 3
  - 2
  - 4
  - 3
  - 2
  - 1
  - 5
  - 2
  - 3
  - 2
  - 4
  - 3
  - 2
  - 1
  - 3
  - 2
  - 3
  - 5
  - 2
  - 0
  lone_center: false
  one_per_region: false
  skip_deg: []
  per_talker: false
  train_seconds: 0.5
  eval_seconds: 0.5
  world:
    room_share: 0.75
    t60_seconds:
    - 0.1
    - 1.0
    distance_m:
    - 0.5
    - 3.0
    noise_share: 0.4
    snr_db:
    - 0.0
    - 30.0
    pause_share: 0.1
    turn_taking_share: 0.07
    walk_share: 0.04
    head_turn_share: 0.05
    mismatch_share: 0.5
  augment:
    mirror_heads: true
    head_size_spread: 0.08
    max_elevation_deg: 25.0
    known_head_share: 0.2
    narrowband_share: 0.08
  seed: 0
  eval_seed: 0
  batch_size: 2
  scenes_per_epoch: 4
  validation_scenes: 4
  test_scenes: 1200
  workers: 0
  cache_megabytes: 1024
optimizer:
  _target_: regionsep.training.muon.Muon
  lr: 0.0025
  weight_decay: 0.02
loss:
  _target_: regionsep.training.losses.RegionLoss
  max_snr_db: 30.0
  inactive_weight: 0.2
  faint_db: 18.0
model:
  _target_: regionsep.models.wiener.network.WienerNet
  stft_size: 1024
  hop: 384
  bands:
  - - 32
    - 4
  rounds: 1
  channels: 8
  blocks: 1
  kernel:
  - 9
  - 3
  slot_size: 8
  rooms: true
  refinements: 1
trainer:
  _target_: lightning.Trainer
  accelerator: cpu
  devices: 1
  num_nodes: 1
  strategy: auto
  precision: 32-true
  max_steps: 2
  max_epochs: -1
  max_time: null
  accumulate_grad_batches: 1
  gradient_clip_val: 3.0
  num_sanity_val_steps: 0
  log_every_n_steps: 1
  enable_progress_bar: false
  enable_model_summary: false
logger:
  csv:
    _target_: lightning.pytorch.loggers.CSVLogger
    name: csv
callbacks: {}
