# Makes the diary of continuous.yaml:
#   nof1iv simulate configs/continuous_simulation.yaml --out configs/continuous_simulated.csv
model:
  outcome: continuous
scenarios:
  - name: pressure
    periods: 12
    parameters: {alpha0: -1.4, alpha1: 2.5, beta0: 0, beta1: -0.9, rho: -0.2, rho_u: 0.5}
    outcome: {mean: 142, unit: 8, decimals: 0}
    missing: {days: 0.05}
