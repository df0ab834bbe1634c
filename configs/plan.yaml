# How many weeks must one person's trial run?
plan:
  baseline_risk: 0.15   # of an event on an unexposed day
  odds_ratio: 5         # the effect to detect
  exposure_on: 0.8      # share of "on" days with exposure
  exposure_off: 0.1
  missing: 0.1
  power: 0.8
designs:
  periods: [6, 12, 18, 26]
  days_per_period: 7
replicates: 100
sampler:
  draws: 500
output:
  directory: ../results/plan
