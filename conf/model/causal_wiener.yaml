# The latency is hop + overlap samples: 12 ms.
_target_: regionsep.models.legacy.causal_wiener.CausalWienerNet
stft_size: 512
hop: 128
overlap: 64
bands: [[32, 1], [12, 2], [8, 5], [12, 13]]  # [how many, STFT bins in each], from 0 Hz up
rounds: 3
channels: 32
blocks: 2
kernel: [5, 3]  # bands, frames
slot_size: 32
rooms: true
