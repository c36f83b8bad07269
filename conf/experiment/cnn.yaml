# @package _global_
# The coverage study with the convolutional network.
defaults:
  - coverage
  - override /forecaster: cnn
