# Speech through measured heads. Without a root, the embedded synthetic data stands in.
_target_: regionsep.data.module.SupervisedData
root: ${oc.env:REGIONSEP_DATA,null}

# A folder of voices, a LibriMix CSV or tree, or a list of them. null: the standard split.
speech: {train: null, validation: null, test: null}
# CIPIC numbers, head files or folders of them. null: the standard split.
# A measured room counts as a head: a SOFA file, or a folder with a WAV per direction.
heads: {train: null, validation: null, test: null}
# Ambiences, as files or folders. null: the standard split of <root>/noise, else generated noise.
noise: {train: null, validation: null, test: null}
listener: null  # one head for every split, as in the paper's PERSONALIZED model

sample_rate: 16000
regions: 3             # or 5
talkers: [2, 3, 4, 5]  # scenes take these counts in turn
lone_center: false     # one talker in the center and the others at the sides
one_per_region: false  # no two talkers start in one region
skip_deg: []           # lateral angles to leave out, on both sides
per_talker: false      # targets are talkers instead of regions (with loss=pit)
train_seconds: 2.0
eval_seconds: 4.0

world:  # every split; a share is the part of the scenes (or talkers) that gets it
  room_share: 0.0         # a simulated room
  t60_seconds: [0.1, 1.0]
  distance_m: [0.5, 3.0]
  noise_share: 0.0        # diffuse noise; above 0, models get an `ambient` stem
  snr_db: [0.0, 30.0]     # all talkers together over the noise
  pause_share: 0.0        # talkers who fall silent for 0.4 to 2 s at a time
  turn_taking_share: 0.0  # talkers speak in turn, with short overlaps
  walk_share: 0.0         # talkers who circle the listener at up to 25 degrees a second
  head_turn_share: 0.0    # one turn of the head, of 40 degrees RMS
  mismatch_share: 0.0     # microphones differ by 0.8 dB, 12 us and 0.2 dB per octave RMS

augment:  # training scenes only
  mirror_heads: false
  head_size_spread: 0.0   # standard deviation of a random factor on the head's size
  max_elevation_deg: 0.0
  known_head_share: 0.0   # scenes in which the model is given the head, as with --hrtf
  narrowband_share: 0.0   # scenes that lack their top frequencies

seed: ${oc.select:seed,0}  # training scenes
eval_seed: 0               # validation and test scenes

batch_size: 2           # per process
scenes_per_epoch: 1000  # over all processes; each epoch ends with validation and a checkpoint
validation_scenes: 100
test_scenes: 1200
workers: 0
cache_megabytes: 1024   # decoded speech, per worker
