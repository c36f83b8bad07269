# @package _global_
# The paper's cost, carbon and violation tables.
defaults:
  - /scenario/paper@_global_
  - _self_
  - override /controller: amv_cqr  # so that the keys of its forecaster can be set

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      alpha: 0.2,0.15,0.1,0.05
      controller: ro_a,cvar_cc,amv_point,imv_point,amv_cqr,imv_cqr,oracle
