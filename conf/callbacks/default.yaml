audio:
  _target_: regionsep.training.audio_examples.AudioExamples
  scenes: 2
sir:
  _target_: regionsep.training.sir_limits.SirLimits
  tolerance_deg: 10.0
