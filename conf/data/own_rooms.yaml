# Speech in your own measured rooms, for every split: data.listener=FOLDER. See docs/own-corpus.md.
defaults:
  - librispeech

listener: ???  # a SOFA file, a folder with a WAV per direction, or a folder of such rooms
talkers: [2, 3, 2, 1, 4, 2, 3]
train_seconds: 3.0
scenes_per_epoch: 400
world:  # the model would forget the noises that it no longer heard
  pause_share: 0.12
  noise_share: 0.25
  crowd_share: 0.12
  sound_share: 0.3
  wind_share: 0.05
  rumble_share: 0.05
