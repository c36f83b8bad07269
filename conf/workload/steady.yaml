_target_: scenarios.Steady
scale: 1.0
request_scale: 1.0
phases_h: [3, 8, 14]
requests:
  path: null
  column: null
