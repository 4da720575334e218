# What people record: rooms, every kind of noise, the wearer's own voice and imperfect devices.
defaults:
  - librispeech

talkers: [2, 3, 2, 1, 4, 2, 3, 2, 0, 5, 2, 3, 1, 2, 4, 3, 2, 0, 2]
world:
  room_share: 0.83
  t60_seconds: [0.1, 1.2]
  pause_share: 0.12
  turn_taking_share: 0.07
  walk_share: 0.04
  head_turn_share: 0.05
  mismatch_share: 0.5
  odd_device_share: 0.1
  own_voice_share: 0.08
  clipping_share: 0.03
  codec_share: 0.04
  noise_share: 0.22
  crowd_share: 0.12
  snr_db: [-2.0, 22.0]
  sound_share: 0.42
  wind_share: 0.09
  rumble_share: 0.1
  hum_share: 0.03
  dc_share: 0.02
  handling_share: 0.04

augment:
  mirror_heads: true
  head_size_spread: 0.07
  known_head_share: 0.12
  narrowband_share: 0.06
  plain_share: 0.16
  rings_deg: [-22.5, 0.0, 22.5]
  skip_deg: [50]  # CIPIC has no direction there, and heads differ too much to place it
  other_heads: true
  other_voice_share: 0.2
  changed_voice_share: 0.5
