_target_: scenarios.RandomJobs
jobs_per_day: 1000
seed: ${seed}
scale: 1.0
request_scale: 1.0
phases_h: [3, 8, 14]
requests:
  path: null
  column: null
  step_minutes: null
  mean: null
  repeat: null
  unit: null
  timezone: null
  stamps: null
  time_column: null
  select: null
  date_order: null
  decimal: null
  duplicates: null
  encoding: null
  sheet: null
