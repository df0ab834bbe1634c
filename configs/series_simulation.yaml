# Makes a series with the shape of I-STOP-AFib, whose data are not public:
#   nof1iv simulate configs/series_simulation.yaml --out configs/series_simulated.csv
# It aims at events on 20% of days, exposure on 50% of "on" and 20% of "off" days, and 13 missing
# days a person (sd 12). The effect, the confounding and the heterogeneity are our own choices.
scenarios:
  - name: series
    participants: 51
    periods: 6
    days_per_period: 7
    parameters: {alpha0: -0.94, alpha1: 0.94, beta0: -1.02, beta1: 0.2, rho: 0.3, rho_u: 0.3}
    heterogeneity: {alpha0: 0.5, alpha1: 0.4, beta0: 0.5, beta1: 0.3}
    missing: {days: 0.12, dropout: 0.42}
