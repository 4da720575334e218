# Your own mixtures and targets: a CSV list, or a folder with mix/, s1/, s2/. See docs/own-corpus.md.
_target_: regionsep.data.pair_data.PairData
train: null
validation: null
test: null

sample_rate: 16000    # files are resampled to it; with init=, to that model's
boundaries_deg: null  # of the regions, from left to right; null: 45 and -45
ears: null            # in files with more than two channels, the left and right ears', from zero: [0,2]
ambient: null         # a stem for what the targets leave of the mixture; null: if the list has noise
per_talker: false     # loss=pit turns this on
train_seconds: 3.0    # cropped at random
eval_seconds: 4.0     # cropped from the middle; `evaluate` scores whole files
seed: ${oc.select:seed,0}

batch_size: 2
scenes_per_epoch: 400
validation_scenes: 100  # at most; the first rows
test_scenes: 1200
workers: null
