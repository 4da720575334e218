# The latency is hop + overlap samples: 12 ms.
_target_: regionsep.models.steered.live.network.LiveNet
stft_size: 512
hop: 128
overlap: 64
bands: [[26, 1], [10, 3], [6, 9], [6, 24]]  # [how many, STFT bins in each], from 0 Hz up
rounds: 3
adaptations: 2  # the first rounds, after each of which the slots adapt
channels: 32
slot_size: 32
spectrum_size: 96
