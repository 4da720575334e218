config:
  seed: 0
  init: null
  borrow: null
  adopt_heads: false
  test: false
  schedule:
    _target_: regionsep.training.schedule.Schedule
    warmup_steps: 50
    decay_share: 0.5
  data:
    _target_: regionsep.data.module.SupervisedData
    root: ${oc.env:REGIONSEP_DATA,null}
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
    sounds:
      train: null
      validation: null
      test: null
    recorded:
      train: null
      validation: null
      test: null
    listener: null
    sample_rate: 16000
    regions: 3
    talkers:
    - 2
    - 3
    - 4
    - 5
    lone_center: false
    one_per_region: false
    skip_deg: []
    per_talker: false
    train_seconds: 0.5
    eval_seconds: 0.5
    world:
      room_share: 0.0
      t60_seconds:
      - 0.1
      - 1.0
      distance_m:
      - 0.5
      - 3.0
      pause_share: 0.0
      turn_taking_share: 0.0
      walk_share: 0.0
      head_turn_share: 0.0
      mismatch_share: 0.0
      odd_device_share: 0.0
      own_voice_share: 0.0
      clipping_share: 0.0
      codec_share: 0.0
      noise_share: 0.0
      crowd_share: 0.0
      recorded_share: 0.0
      snr_db:
      - 0.0
      - 30.0
      sound_share: 0.0
      wind_share: 0.0
      rumble_share: 0.0
      hum_share: 0.0
      dc_share: 0.0
      handling_share: 0.0
      sound_snr_db:
      - -5.0
      - 20.0
    augment:
      mirror_heads: false
      head_size_spread: 0.0
      max_elevation_deg: 0.0
      known_head_share: 0.0
      narrowband_share: 0.0
      plain_share: 0.0
      rings_deg: []
      skip_deg: []
      other_heads: false
      other_voice_share: 0.0
      changed_voice_share: 0.0
    seed: ${oc.select:seed,0}
    eval_seed: 0
    batch_size: 2
    scenes_per_epoch: 4
    validation_scenes: 4
    test_scenes: 1200
    workers: 0
    cache_megabytes: 1024
  optimizer:
    _target_: regionsep.training.muon.Muon
    lr: 0.003
    weight_decay: 0.02
    convolutions: false
  loss:
    _target_: regionsep.training.losses.RegionLoss
    max_snr_db: 40.0
    inactive_weight: 0.2
    faint_db: null
  model:
    _target_: regionsep.models.tasnet.TasNet
    filters: 8
    kernel: 64
    bottleneck: 4
    skip: 4
    hidden: 4
    conv_kernel: 3
    blocks: 1
    repeats: 1
    stft_size: 32
    fourier_start: false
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
task:
  network:
    class: TasNet
    filters: 8
    kernel: 64
    bottleneck: 4
    skip: 4
    hidden: 4
    conv_kernel: 3
    blocks: 1
    repeats: 1
    stft_size: 32
    fourier_start: false
  parameters: 1597
  loss:
    class: RegionLoss
    least_share: 0.0
    max_snr_db: 40.0
    inactive_weight: 0.2
  optimizer:
    class: Muon
    lr: 0.003
    weight_decay: 0.02
    convolutions: false
  schedule:
    warmup_steps: 50
    decay_share: 0.5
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
- 4
- 5
lone_center: false
one_per_region: false
skip_deg: []
world:
  room_share: 0.0
  t60_seconds:
  - 0.1
  - 1.0
  distance_m:
  - 0.5
  - 3.0
  pause_share: 0.0
  turn_taking_share: 0.0
  walk_share: 0.0
  head_turn_share: 0.0
  mismatch_share: 0.0
  odd_device_share: 0.0
  own_voice_share: 0.0
  clipping_share: 0.0
  codec_share: 0.0
  noise_share: 0.0
  crowd_share: 0.0
  recorded_share: 0.0
  snr_db:
  - 0.0
  - 30.0
  sound_share: 0.0
  wind_share: 0.0
  rumble_share: 0.0
  hum_share: 0.0
  dc_share: 0.0
  handling_share: 0.0
  sound_snr_db:
  - -5.0
  - 20.0
train_seconds: 0.5
eval_seconds: 0.5
augment:
  mirror_heads: false
  head_size_spread: 0.0
  max_elevation_deg: 0.0
  known_head_share: 0.0
  narrowband_share: 0.0
  plain_share: 0.0
  rings_deg: []
  skip_deg: []
  other_heads: false
  other_voice_share: 0.0
  changed_voice_share: 0.0
seed: 0
eval_seed: 0
cache_megabytes: 1024
sounds:
  train: null
  validation: null
  test: null
recorded:
  train: null
  validation: null
  test: null
batch_size: 2
scenes_per_epoch: 4
validation_scenes: 4
test_scenes: 1200
workers: 0
per_talker: false
