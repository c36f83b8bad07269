# @package _global_
# Your own files. Without start and days, the second half of the data is replayed.
start: null
days: null
data:
  synthetic: false
