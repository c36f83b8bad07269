# @package _global_
# Total cost against CFE score, over PV and battery sizes. The prices are placeholders: set your own.
defaults:
  - /scenario/year@_global_
  - _self_

sizing:
  target_cfe: 0.8
  pv_per_kw: 800.0
  pv_years: 25
  battery_per_kwh: 250.0
  battery_per_kw: 150.0
  battery_years: 15
  battery_hours: 4.0
  interest: 0.06
  upkeep: 0.015

site:
  battery:
    kw: null  # follows from sizing.battery_hours

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      site.pv_kw: 0,1000,2000,4000,6000
      site.battery.kwh: 0,1000,4000,8000
