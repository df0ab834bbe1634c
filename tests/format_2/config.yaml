model:
  assumptions: robust
  type: [nco]
  pooling: [none]
  serial: flexible
  confounding: either
  covariates:
    exposure: []
    outcome: []
  comparators: false
  rho: null
  outcome: ordinal
  exposure: null
  exposure_equation: auto
  cross_check: true
  lags: 1
  trend: false
  washout: 0
  direct_effect: 0.0
  missing_weight: 1.0
  important_difference: 0.5
  baselines: correlated
  period_effects: false
  period_noise: true
  modifiers: []
  better: null
priors:
  preset: robust
  alpha0:
    mean: null
    sd: null
  alpha1:
    mean: null
    sd: null
  beta0:
    mean: null
    sd: null
  beta1:
    mean: null
    sd: null
  beta2:
    mean: null
    sd: null
  alpha_w:
    mean: null
    sd: null
  beta_w:
    mean: null
    sd: null
  rho: arcsine
  bound: 8.0
  heterogeneity_scale: 0.4
sampler:
  engine: embedded
  algorithm: importance
  chains: 4
  warmup: 100
  draws: 400
  seed: 1
  retries: 2
output:
  directory: .
  labels:
    exposure: stretching
    outcome: pain (simulated)
    step: null
    unit: points
    control: null
  report: false
slurm:
  partition: null
  account: null
  time: null
  memory: null
  array_size: 10
data:
  path: data/analysed.csv
  sheet: null
  encoding: null
  delimiter: null
  header_line: null
  skip_lines: []
  columns:
    participant: auto
    time: auto
    period: auto
    assignment: auto
    exposure: auto
    outcome: auto
    count: auto
    adherence: none
  values:
    assignment:
      '1': []
      '0': []
      at_least: null
      at_most: null
      other: []
      arms: []
    exposure:
      '1': []
      '0': []
      at_least: null
      at_most: null
    outcome:
      '1': []
      '0': []
      at_least: 3.0
      at_most: null
      levels: []
  missing: []
  not_missing: []
  keep: {}
  step: day
  decimal: null
  date_format: null
  timezone: null
  max_gap: 300
  duplicates: error
  blank_rows: error
  categorical: []
  missing_covariates: error
  randomisation:
    block: null
  description: data/analysed.json
  schedule: null
  protocol: null
  until: null
  window: null
sensitivity:
  alpha1_variance: [0.2, 0.5, 1.0, 2.0, 5.0]
  beta1_variance: [0.2, 0.5, 1.0, 2.0, 5.0]
  bound: [3.0, 6.0]
  heterogeneity_scale: [0.2, 0.4, 0.6, 0.8, 1.0]
  confounding: [positive, negative, either]
  serial: [ar1, none, flexible]
  type: [nco, co]
  rho: [-0.8, -0.6, -0.4, -0.2, 0.0, 0.2, 0.4, 0.6, 0.8]
  estimand: dd
  preset: [application, simulation, robust]
  lags: [2, 4]
  washout: [0, 1, 2]
  trend: [false, true]
  direct_effect: [-0.8, -0.4, -0.2, 0.0, 0.2, 0.4, 0.8]
  missing_weight: [0.1, 0.33, 1.0, 3.0, 10.0]
  only: false
  algorithm: importance
outcomes: {}
