# Short conversations as a separator analyses them, for `shipped/detector` and `shipped/voice_encoder`.
defaults:
  - table

_target_: regionsep.training.talker_data.DetectorData
folder: runs/talker_examples  # they are made once for each corpus, setting and `init`, and kept here
analyser: ${init}
turns: turns                  # as in conversations.yaml
examples: 2400                # of 8 s each
validation_scenes: 160
test_scenes: 160
