# @package _global_
# The paper's setting: each day stands alone, and the second half of the data is replayed.
defaults:
  - override /workload: steady

start: null
days: null
site:
  pv_kw: 500.0
  battery:
    efficiency: 1.0
schedule:
  lookahead_h: 0
