model:
  type: [nco]
  pooling: [none]
  serial: ar1
  confounding: positive
  covariates:
    exposure: []
    outcome: []
  comparators: false
  rho: null
priors:
  preset: application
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
  bound: 4.0
  heterogeneity_scale: 0.4
sampler:
  engine: embedded
  algorithm: importance
  chains: 4
  warmup: 100
  draws: 300
  seed: 1
  retries: 0
output:
  directory: .
  labels:
    exposure: exposure
    outcome: outcome
  report: false
slurm:
  partition: null
  account: null
  time: null
  memory: null
  array_size: 10
data:
  path: data/stacked_people.csv
  sheet: null
  encoding: null
  delimiter: null
  header_line: null
  skip_lines: []
  columns:
    participant: auto
    time: auto
    period: auto
    assignment: Trt
    exposure: Trt
    outcome: auto
    count: auto
  values:
    assignment:
      '1': []
      '0': []
      at_least: null
      at_most: null
    exposure:
      '1': []
      '0': []
      at_least: null
      at_most: null
    outcome:
      '1': []
      '0': []
      at_least: null
      at_most: null
  missing: []
  decimal: null
  date_format: null
  timezone: null
  max_gap: 300
  duplicates: error
  blank_rows: error
  categorical: []
  missing_covariates: error
sensitivity:
  alpha1_variance: [0.2, 0.5, 1.0, 2.0, 5.0]
  beta1_variance: [0.2, 0.5, 1.0, 2.0, 5.0]
  bound: [3.0, 6.0]
  heterogeneity_scale: [0.2, 0.4, 0.6, 0.8, 1.0]
  confounding: [positive, negative, either]
  serial: [ar1, none]
  type: [nco, co]
  rho: [-0.8, -0.6, -0.4, -0.2, 0.0, 0.2, 0.4, 0.6, 0.8]
  estimand: dd
