# Self-supervised scenes from one wearer's recordings.
_target_: regionsep.personal.module.BankData
recordings: []  # files, folders or other banks, to harvest into `bank` first
bank: ${hydra:runtime.output_dir}/bank
# default: calibrate, and let `general` teach. untaught: our clustering alone. paper: Algorithm 1.
preset: default
# true: half of the scenes are rendered through a head estimated from the bank, and half add up
# talkers as they were recorded. false: add up any sources, masked or not, as the paper does.
render: true
ambient: false  # for a model with that stem: scenes get rooms and noise too
second_opinion: null  # ignored, and accepted for older configs

talkers: [2, 3, 4, 5]
train_seconds: 2.5
eval_seconds: 3.0
seed: ${oc.select:seed,0}

batch_size: 2
scenes_per_epoch: 1000
validation_scenes: 100  # mixed from held-back recordings
test_scenes: 400
workers: null
