defaults:
  - wiener_rooms

refinements: 2
voice_channels: 32
