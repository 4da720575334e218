# Measured rooms in <root>/rooms, for validation and test only. A ? marks those that may be missing.
defaults:
  - librispeech

heads:
  validation: [rooms/UniS_Room_A_BRIR_16k.sofa, "rooms/IEM?"]
  test: [rooms/Room_C, "rooms/BBC?", "rooms/IEM_taped?"]
talkers: [2]
one_per_region: true
skip_deg: [50]  # CIPIC, on which the regions are learned, has no direction there
