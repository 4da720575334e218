# LibriMix's own pairings and gains: its metadata CSVs or generated trees, in <root>/LibriMix.
defaults:
  - librispeech

speech: {train: LibriMix, validation: LibriMix, test: LibriMix}
