# Simulated series of 51 people, each with six weeks randomised in pairs and a yes/no outcome.
# One series:  nof1iv simulate configs/study_series.yaml --scenario "heavy users" --out series.csv
# As a study, each replicate is a pooled fit: run it on a cluster.
replicates: 30
predictive_checks: false
model:
  comparators: false
scenarios:
  - name: paper
    participants: 51
    parameters: {alpha1: 0.9, beta0: -0.8, beta1: 0.5, rho: 0.5, rho_u: 0.3}
    heterogeneity: {alpha0: 0.4, beta0: 0.4}
  - name: mixed
    participants: 51
    parameters: {alpha1: 0.9, beta0: -0.8, beta1: 0, rho: 0, habit: 0.4, symptoms: 0.4, shared_noise: 0.3}
    heterogeneity: {alpha0: 0.4, beta0: 0.4}
  - name: heavy users
    participants: 51
    parameters: {alpha1: 0.9, beta0: -0.8, beta1: 0, rho: 0, rho_between: 0.8}
    heterogeneity: {alpha0: 0.8, beta0: 0.8}
  - name: rare bad days
    participants: 51
    parameters: {alpha1: 0.9, beta0: -0.8, beta1: 0, rho: 0, shock: 0.6, shock_chance: 0.12}
    heterogeneity: {alpha0: 0.4, beta0: 0.4}
output:
  directory: ../results/study_series
