# Everyday scenes, with neighbours to part, noise from several directions and more kinds of voice.
defaults:
  - everyday

world:
  room_share: 0.72
  scattered_share: 0.19
  noise_share: 0.16
  sound_share: 0.36
  low_rate_share: 0.13
  silence_share: 0.03

augment:
  narrowband_share: 0.04
  plain_share: 0.14
  other_voice_share: 0.3
  sung_share: 0.04
  grouped_share: 0.55
  close_share: 0.6
