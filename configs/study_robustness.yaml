# Simulated worlds, most of which break an assumption of the paper's model. Each trial has
# 12 periods of 7 days. For ratings or measurements, set model.outcome to ordinal or continuous.
replicates: 200
predictive_checks: false
model:
  comparators: false
sampler:
  draws: 500
scenarios:
  - name: paper
    periods: 12
    parameters: {beta0: -0.5, beta1: 0.5, rho: 0.5, rho_u: 0.3}
  - name: no confounding
    periods: 12
    parameters: {beta0: -0.5, beta1: 0, rho: 0}
  - name: negative
    periods: 12
    parameters: {beta0: -0.5, beta1: 0, rho: -0.3, rho_u: 0.3}
  - name: habit
    periods: 12
    parameters: {beta0: -0.5, beta1: 0, rho: 0, habit: 0.6}
  - name: mixed
    periods: 12
    parameters: {beta0: -0.5, beta1: 0, rho: 0, habit: 0.4, symptoms: 0.4, shared_noise: 0.3}
  - name: good compliance
    periods: 12
    parameters: {alpha0: -2, alpha1: 3.8, beta0: -0.5, beta1: 1, rho: 0, symptoms: 0.6}
  - name: good and bad weeks
    periods: 12
    compliance: perfect
    parameters: {beta0: -0.5, beta1: 0, rho: 0, period_noise: 0.5}
  - name: rare bad days
    periods: 12
    parameters: {beta0: -0.5, beta1: 0, rho: 0, shock: 0.6, shock_chance: 0.12}
  - name: next day
    periods: 12
    parameters: {beta0: -0.8, beta1: 0, beta2: 1, rho: 0.5, rho_u: 0.3}
output:
  directory: ../results/study_robustness
