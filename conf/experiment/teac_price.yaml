# @package _global_
# The paper's tables of cost and carbon against the price of certificates.
defaults:
  - /scenario/paper@_global_
  - _self_
  - override /controller: amv_cqr  # so that the keys of its forecaster can be set

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      market.teac_price: 0,0.05,0.1,0.2
      controller: ro_a,cvar_cc,amv_point,imv_point,amv_cqr,imv_cqr,oracle
