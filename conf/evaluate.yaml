defaults:
  - _self_
  - data: librispeech

split: test             # or validation
references: true        # add the mixture and the two oracles
true_directions: false  # give classical methods each scene's directions
true_head: false        # give each scene's head to whatever can use one, as --hrtf does
stoi: true
tolerance_deg: 10.0     # for the SIR theory's columns; null leaves them out
