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
# Sounds that are not voices, a folder per kind. null: <root>/sounds/<split>, else synthetic ones.
sounds: {train: null, validation: null, test: null}
# Noise that was recorded at two ears. null: <root>/worn/<split>.
recorded: {train: null, validation: null, test: null}
listener: null  # one head for every split, as in the paper's PERSONALIZED model

sample_rate: 16000
regions: 3             # or 5
boundaries_deg: null   # other boundaries in their place, from left to right: [30, -30]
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
  pause_share: 0.0        # talkers who fall silent for 0.4 to 2 s at a time
  turn_taking_share: 0.0  # talkers speak in turn, with short overlaps
  walk_share: 0.0         # talkers who circle the listener at up to 25 degrees a second
  head_turn_share: 0.0    # one turn of the head, of 40 degrees RMS
  mismatch_share: 0.0     # microphones differ by 0.8 dB, 12 us and 0.2 dB per octave RMS
  odd_device_share: 0.0   # and by up to 3 dB, 100 us and 0.4 dB per octave
  own_voice_share: 0.0    # one talker is the wearer: near, 3 to 14 dB louder, and in `center`
  clipping_share: 0.0     # the peak is 1 to 9 dB over full scale
  codec_share: 0.0        # MP3, AAC or Opus, at 64 to 192 kbit/s
  low_rate_share: 0.0     # recorded at 8 kHz
  silence_share: 0.0      # the first 10% to 80% is digital silence
  # With any share below, models get an `ambient` stem, which is the target of all of these.
  noise_share: 0.0        # diffuse noise
  crowd_share: 0.0        # 6 to 30 distant talkers
  recorded_share: 0.0     # two-ear noise, added as it is
  scattered_share: 0.0    # one kind of noise from each of two to six directions
  snr_db: [0.0, 30.0]     # all talkers together over each of those four
  sound_share: 0.0        # sounds that are not voices, placed like talkers
  wind_share: 0.0         # gusty, and unrelated at the two ears
  rumble_share: 0.0       # alike at both
  hum_share: 0.0
  dc_share: 0.0
  handling_share: 0.0     # thumps and rubbing
  sound_snr_db: [-5.0, 20.0]  # all talkers together over each of those six

augment:  # training scenes only
  mirror_heads: false
  head_size_spread: 0.0   # standard deviation of a random factor on the head's size
  max_elevation_deg: 0.0
  known_head_share: 0.0   # scenes in which the model is given the head, as with --hrtf
  narrowband_share: 0.0   # scenes that lack their top frequencies
  plain_share: 0.0        # scenes with nothing of `world`
  rings_deg: []           # in place of max_elevation_deg: only the rings at these elevations
  skip_deg: []            # more lateral angles to leave out
  other_heads: false      # add the heads in <root>/hutubs, for half of the scenes
  other_voice_share: 0.0  # talkers from the corpora in <root>/voices
  other_voice_weights: null  # how many times as often to draw from some of them: {emodb: 10}
  changed_voice_share: 0.0  # talkers at 0.85 to 1.25 times their pitch and speed, and recoloured
  sung_share: 0.0         # talkers who sing, through a vocoder
  grouped_share: 0.0      # scenes whose targets are talkers or groups of them, and not regions
  close_share: 0.0        # the part of those in which two talkers sit 10 to 20 degrees apart

seed: ${oc.select:seed,0}  # training scenes
eval_seed: 0               # validation and test scenes

batch_size: 2           # per process
scenes_per_epoch: 1000  # over all processes; each epoch ends with validation and a checkpoint
validation_scenes: 100
test_scenes: 1200
workers: null           # per process; null is 0 on a CPU, and the free cores on a GPU
cache_megabytes: 256    # noises and sounds that stay in memory, per worker
