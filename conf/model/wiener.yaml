_target_: regionsep.models.steered.offline.network.WienerNet
stft_size: 1024
hop: 384
bands: [[64, 1], [32, 2], [96, 4]]  # [how many, STFT bins in each], from 0 Hz up
rounds: 4
channels: 32
blocks: 2
kernel: [9, 3]  # bands, frames
slot_size: 64
rooms: false    # add the cues and the diffuse field that reverberation and noise need
refinements: 0  # further passes with a long window, which pay in rooms
voice_channels: 0  # above 0: a network that tells voices from other sounds, for scenes with noise
