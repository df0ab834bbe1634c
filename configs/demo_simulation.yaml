# Makes the demo's diary: nof1iv simulate configs/demo_simulation.yaml --out configs/demo_simulated.csv
scenarios:
  - name: demo
    periods: 6
    days_per_period: 7
    parameters: {alpha0: -1.1, alpha1: 1.8, beta0: -1, beta1: 0.9, rho: 0.3, rho_u: 0.3}
