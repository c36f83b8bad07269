# The config of `python -m twin.check`, which writes nothing.
defaults:
  - config
  - _self_

hydra:
  run:
    dir: .
  output_subdir: null
