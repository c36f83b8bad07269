# The config of `python -m twin.plan`.
defaults:
  - config
  - _self_

plan:
  battery_kwh: null
  jobs: null
  state: twin-state.json
