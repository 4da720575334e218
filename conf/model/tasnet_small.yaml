# Small enough to train on a CPU.
defaults:
  - tasnet

filters: 128
kernel: 64
bottleneck: 64
skip: 64
hidden: 128
blocks: 4
repeats: 2
stft_size: 128
