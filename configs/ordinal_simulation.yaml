# Makes the diary of ordinal.yaml:
#   nof1iv simulate configs/ordinal_simulation.yaml --out configs/ordinal_simulated.csv
model:
  outcome: ordinal
scenarios:
  - name: pain
    periods: 16
    parameters: {alpha0: -1.4, alpha1: 2.5, beta0: 0.3, beta1: -0.9, rho: 0.3, rho_u: 0.4}
    outcome: {cuts: [-1.4, -0.5, 0.4, 1.3]}
    missing: {days: 0.05}
