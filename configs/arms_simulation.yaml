# Makes the diary of arms.yaml, in which each scenario is one outcome:
#   nof1iv simulate configs/arms_simulation.yaml --together --out configs/arms_simulated.csv
# The drug lowers pain, more so in women, and the need for rescue tablets. A high dose costs sleep.
scenarios:
  - {name: pain, participants: 8, periods: 6, days_per_period: 4, arms: [Placebo, Low, High],
     outcome: {type: ordinal, cuts: [-1.5, -0.5, 0.5, 1.5]},
     parameters: {beta0: 0.5, beta1: -1.2, rho: 0.2},
     heterogeneity: {beta0: 0.4, beta1: 0.2},
     modifiers: {sex: {levels: [F, M], beta1: 1}},
     missing: {days: 0.05}}
  - {name: rescue_tablets, participants: 8, periods: 6, days_per_period: 4, arms: [Placebo, Low, High],
     outcome: {type: count},
     parameters: {beta0: 0.8, beta1: -0.7, rho: 0.2},
     heterogeneity: {beta0: 0.4, beta1: 0.2},
     modifiers: {sex: {levels: [F, M]}},
     missing: {days: 0.05}}
  - {name: sleep_hours, participants: 8, periods: 6, days_per_period: 4, arms: [Placebo, Low, High],
     outcome: {type: continuous, mean: 7, unit: 0.8, decimals: 1},
     doses: [0, 0, 1],
     parameters: {beta0: 0, beta1: -0.9, rho: 0.2},
     heterogeneity: {beta0: 0.7, beta1: 0.2},
     modifiers: {sex: {levels: [F, M]}},
     missing: {days: 0.05}}
