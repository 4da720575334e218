# `bank`, with recordings that are first simulated through a measured head and saved as FLAC.
_target_: regionsep.personal.simulation.simulated_wearer
folder: ${hydra:runtime.output_dir}
root: ${oc.env:REGIONSEP_DATA,null}
listener: "003"  # null: the first test head, which is a sphere when there is no root
minutes: 56
recorded_talkers: [1, 2]  # recordings take these counts in turn

preset: untaught
render: false
ambient: false
talkers: [2, 3, 4, 5]
train_seconds: 2.5
eval_seconds: 3.0
seed: ${oc.select:seed,0}

batch_size: 2
scenes_per_epoch: 1000
validation_scenes: 100
test_scenes: 400
workers: null
