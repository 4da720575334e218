defaults:
  - wiener_rooms

voice_channels: 32
