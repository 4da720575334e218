# Simulated rooms, noise, pauses and movement.
defaults:
  - librispeech

talkers: [2, 3, 2, 4, 3, 2, 1, 5, 2, 3, 2, 4, 3, 2, 1, 3, 2, 3, 5, 2, 0]
world:
  room_share: 0.75
  distance_m: [0.5, 3.0]
  noise_share: 0.4
  pause_share: 0.1
  turn_taking_share: 0.07
  walk_share: 0.04
  head_turn_share: 0.05
  mismatch_share: 0.5
