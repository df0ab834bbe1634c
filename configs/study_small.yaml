# A small version of the paper's simulation study.
replicates: 30
model:
  assumptions: paper
  cross_check: false
priors:
  preset: simulation
sampler:
  draws: 500
scenarios:
  - name: 52d
    periods: 4
    days_per_period: 13
    grid: {rho: [0.1, 0.5, 0.9]}
  - name: 200d
    periods: 20
    days_per_period: 10
    grid: {rho: [0.1, 0.5, 0.9]}
output:
  directory: ../results/study_small
