# @package _global_
# What alpha costs: settled cost against the measured shortfall rate, for every controller.
defaults:
  - /scenario/year@_global_
  - _self_

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      alpha: 0.3,0.2,0.1,0.05
      controller: ro_a,cvar_cc,ro_recent,amv_point,imv_point,amv_cqr,imv_cqr,joint_cqr,point,asap,adaptive,reserve,oracle
