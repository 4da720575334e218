defaults:
  - _self_
  - data: librispeech
  - tracking: default

split: test             # or validation
references: true        # add the mixture, equal shares of it, and the two oracles
true_directions: false  # give classical methods each scene's directions
true_head: false        # give each scene's head to whatever can use one, as --hrtf does
export: false           # also write the scenes into --out, for another tool to separate
scenes: null            # a folder of such scenes, to use in place of `data` and `split`
pairs: null             # your own mixtures and targets in their place: a CSV list, or a folder
ears: null              # for pairs with more than two channels: the ears' two, as in [0,2]

collar_seconds: 0.0     # for conversations: the DER leaves out this much around each true boundary
recognizer: null        # and the cpWER takes these two, as `transcribe` does
language: null
voice_encoder: null     # as --voice-encoder

tolerance_deg: 10.0     # for the SIR theory's columns; null leaves them out
stoi: true
si_sdr: false
pesq: false
metrics: {}             # your own, by the name of their column: +metrics.loudness=mine.loudness
mbstoi: false           # this and haspi need the extra `hearing`
haspi: false
audiogram:              # the listener's loss in dB HL, for those two
  frequencies_hz: [250, 500, 1000, 2000, 4000, 6000]
  left_db: [0, 0, 0, 0, 0, 0]
  right_db: [0, 0, 0, 0, 0, 0]
