# @package _global_
# Your own files. The replay runs to their end unless days is set.
start: ???
days: null
data:
  synthetic: false
