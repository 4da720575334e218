# The University of Surrey's Rooms A and C, in <root>/rooms, for validation and test only.
defaults:
  - librispeech

heads:
  validation: [rooms/UniS_Room_A_BRIR_16k.sofa, rooms/Room_C]
  test: ${.validation}
talkers: [2]
one_per_region: true
skip_deg: [50]  # CIPIC, on which the regions are learned, has no direction there
