model:
  type: [nco]
  pooling: [meta]
  serial: flexible
  confounding: either
  covariates:
    exposure: []
    outcome: []
  comparators: false
  rho: null
  exposure_equation: auto
  cross_check: true
  lags: 1
  trend: false
  washout: 0
  direct_effect: 0.0
  missing_weight: 1.0
  baselines: correlated
  period_effects: false
  modifiers: [sex]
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
  bound: 8.0
  heterogeneity_scale: 0.4
sampler:
  engine: embedded
  algorithm: nuts
  chains: 2
  warmup: 100
  draws: 100
  seed: 1
  retries: 0
output:
  directory: .
  labels:
    exposure: the drug
    step: null
    control: null
  report: false
slurm:
  partition: null
  account: null
  time: null
  memory: null
  array_size: 10
data:
  path: data/arms_simulated.csv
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
    count: auto
  values:
    assignment:
      '1': []
      '0': []
      at_least: null
      at_most: null
      other: []
      arms: [Placebo, Low, High]
    exposure:
      '1': []
      '0': []
      at_least: null
      at_most: null
  missing: []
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
    block: 3
  schedule: null
  protocol: null
  until: null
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
outcomes:
  pain:
    type: ordinal
    better: lower
    important_difference: 0.5
    values:
      '1': []
      '0': []
      at_least: null
      at_most: null
      levels: []
    label: pain (simulated)
    unit: null
    primary: true
  rescue_tablets:
    type: count
    better: lower
    important_difference: null
    values:
      '1': []
      '0': []
      at_least: null
      at_most: null
      levels: []
    label: rescue tablets (simulated)
    unit: null
    primary: false
  sleep_hours:
    type: continuous
    better: higher
    important_difference: null
    values:
      '1': []
      '0': []
      at_least: null
      at_most: null
      levels: []
    label: sleep (simulated)
    unit: hours
    primary: false
