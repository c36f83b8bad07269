app_name: twin
header: A digital twin for data centers that aim at 24/7 carbon-free energy.
footer: The reference is docs/config.md. `--cfg job` prints every key with its value.
template: |
  ${hydra.help.header}

  Examples
    Replay four weeks of the built-in, synthetic site:
      python -m twin +scenario=summer controller=amv_cqr
    Replay your own site table:
      python -m twin +scenario=custom data.table=site.csv timezone=Europe/Berlin start=2024-01-01 days=366
    Compare controllers, or run a study:
      python -m twin -m +scenario=summer controller=ro_a,adaptive,oracle
      python -m twin -m +experiment=sizing
      python -m twin.compare DIR...
    Plan tomorrow, with the battery's measured charge and the waiting jobs:
      python -m twin.plan +scenario=custom data.table=site.csv timezone=Europe/Berlin start=2025-01-01 \
        plan.battery_kwh=180 plan.jobs=waiting.csv
    Check a controller against the contract:
      python -m twin.check --config-dir my_conf controller=mine

  Choices (scenario and experiment take a +)
  $APP_CONFIG_GROUPS
  Common keys
    alpha=0.1                      the risk, between 0 and 1
    start=2024-06-03 days=28       the local days to replay
    site.pv_kw=1000                site.battery.kwh=500  site.battery.kw=80  site.grid_kw=1000
    market.teac_price=0.1          market.shortfall_premium=0.3  market.surplus_refund=0
    data.price.path=FILE           also data.pv, data.carbon_share and data.forecast_pv
    hydra.run.dir=DIR              where results go; hydra.sweep.dir for a sweep
    report=false                   skip report.html

  ${hydra.help.footer}
