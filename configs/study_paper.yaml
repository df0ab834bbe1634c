# The 60 simulation scenarios of Qu, Schmid and Liu. Their "50 days" are 4 periods of 13.
replicates: 500
model:
  assumptions: paper
  cross_check: false
priors:
  preset: simulation
sampler:
  draws: 500
output:
  directory: ../results/study_paper
scenarios:
  - name: 50L1
    periods: 4
    days_per_period: 13
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.1, rho_u: 0.3}
  - name: 50L2
    periods: 4
    days_per_period: 13
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.2, rho_u: 0.3}
  - name: 50L3
    periods: 4
    days_per_period: 13
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.3, rho_u: 0.3}
  - name: 50L4
    periods: 4
    days_per_period: 13
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.4, rho_u: 0.3}
  - name: 50L5
    periods: 4
    days_per_period: 13
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.5, rho_u: 0.3}
  - name: 50L6
    periods: 4
    days_per_period: 13
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.6, rho_u: 0.3}
  - name: 50L7
    periods: 4
    days_per_period: 13
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.7, rho_u: 0.3}
  - name: 50L8
    periods: 4
    days_per_period: 13
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.8, rho_u: 0.3}
  - name: 50L9
    periods: 4
    days_per_period: 13
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.9, rho_u: 0.3}
  - name: 50L10
    periods: 4
    days_per_period: 13
    parameters: {alpha0: -0.25, alpha1: 0.25, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.1, rho_u: 0.3}
  - name: 50L11
    periods: 4
    days_per_period: 13
    parameters: {alpha0: -0.25, alpha1: 0.25, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.5, rho_u: 0.3}
  - name: 50L12
    periods: 4
    days_per_period: 13
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.1, rho_u: 0.7}
  - name: 50L13
    periods: 4
    days_per_period: 13
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.5, rho_u: 0.7}
  - name: 50L14
    periods: 4
    days_per_period: 13
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -0.25, beta1: 0.25, beta2: 0, rho: 0.1, rho_u: 0.3}
  - name: 50L15
    periods: 4
    days_per_period: 13
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -0.25, beta1: 0.25, beta2: 0, rho: 0.5, rho_u: 0.3}
  - name: 200L1
    periods: 20
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.1, rho_u: 0.3}
  - name: 200L2
    periods: 20
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.2, rho_u: 0.3}
  - name: 200L3
    periods: 20
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.3, rho_u: 0.3}
  - name: 200L4
    periods: 20
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.4, rho_u: 0.3}
  - name: 200L5
    periods: 20
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.5, rho_u: 0.3}
  - name: 200L6
    periods: 20
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.6, rho_u: 0.3}
  - name: 200L7
    periods: 20
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.7, rho_u: 0.3}
  - name: 200L8
    periods: 20
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.8, rho_u: 0.3}
  - name: 200L9
    periods: 20
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.9, rho_u: 0.3}
  - name: 200L10
    periods: 20
    days_per_period: 10
    parameters: {alpha0: -0.25, alpha1: 0.25, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.1, rho_u: 0.3}
  - name: 200L11
    periods: 20
    days_per_period: 10
    parameters: {alpha0: -0.25, alpha1: 0.25, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.5, rho_u: 0.3}
  - name: 200L12
    periods: 20
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.1, rho_u: 0.7}
  - name: 200L13
    periods: 20
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.5, rho_u: 0.7}
  - name: 200L14
    periods: 20
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -0.25, beta1: 0.25, beta2: 0, rho: 0.1, rho_u: 0.3}
  - name: 200L15
    periods: 20
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -0.25, beta1: 0.25, beta2: 0, rho: 0.5, rho_u: 0.3}
  - name: 1000L1
    periods: 100
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.1, rho_u: 0.3}
  - name: 1000L2
    periods: 100
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.2, rho_u: 0.3}
  - name: 1000L3
    periods: 100
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.3, rho_u: 0.3}
  - name: 1000L4
    periods: 100
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.4, rho_u: 0.3}
  - name: 1000L5
    periods: 100
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.5, rho_u: 0.3}
  - name: 1000L6
    periods: 100
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.6, rho_u: 0.3}
  - name: 1000L7
    periods: 100
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.7, rho_u: 0.3}
  - name: 1000L8
    periods: 100
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.8, rho_u: 0.3}
  - name: 1000L9
    periods: 100
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.9, rho_u: 0.3}
  - name: 1000L10
    periods: 100
    days_per_period: 10
    parameters: {alpha0: -0.25, alpha1: 0.25, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.1, rho_u: 0.3}
  - name: 1000L11
    periods: 100
    days_per_period: 10
    parameters: {alpha0: -0.25, alpha1: 0.25, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.5, rho_u: 0.3}
  - name: 1000L12
    periods: 100
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.1, rho_u: 0.7}
  - name: 1000L13
    periods: 100
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0, rho: 0.5, rho_u: 0.7}
  - name: 1000L14
    periods: 100
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -0.25, beta1: 0.25, beta2: 0, rho: 0.1, rho_u: 0.3}
  - name: 1000L15
    periods: 100
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -0.25, beta1: 0.25, beta2: 0, rho: 0.5, rho_u: 0.3}
  - name: 50L1CO
    type: co
    periods: 4
    days_per_period: 13
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0.2, rho: 0.1, rho_u: 0.3}
  - name: 50L3CO
    type: co
    periods: 4
    days_per_period: 13
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0.2, rho: 0.3, rho_u: 0.3}
  - name: 50L5CO
    type: co
    periods: 4
    days_per_period: 13
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0.2, rho: 0.5, rho_u: 0.3}
  - name: 50L7CO
    type: co
    periods: 4
    days_per_period: 13
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0.2, rho: 0.7, rho_u: 0.3}
  - name: 50L9CO
    type: co
    periods: 4
    days_per_period: 13
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0.2, rho: 0.9, rho_u: 0.3}
  - name: 200L1CO
    type: co
    periods: 20
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0.2, rho: 0.1, rho_u: 0.3}
  - name: 200L3CO
    type: co
    periods: 20
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0.2, rho: 0.3, rho_u: 0.3}
  - name: 200L5CO
    type: co
    periods: 20
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0.2, rho: 0.5, rho_u: 0.3}
  - name: 200L7CO
    type: co
    periods: 20
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0.2, rho: 0.7, rho_u: 0.3}
  - name: 200L9CO
    type: co
    periods: 20
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0.2, rho: 0.9, rho_u: 0.3}
  - name: 1000L1CO
    type: co
    periods: 100
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0.2, rho: 0.1, rho_u: 0.3}
  - name: 1000L3CO
    type: co
    periods: 100
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0.2, rho: 0.3, rho_u: 0.3}
  - name: 1000L5CO
    type: co
    periods: 100
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0.2, rho: 0.5, rho_u: 0.3}
  - name: 1000L7CO
    type: co
    periods: 100
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0.2, rho: 0.7, rho_u: 0.3}
  - name: 1000L9CO
    type: co
    periods: 100
    days_per_period: 10
    parameters: {alpha0: -0.85, alpha1: 1.1, beta0: -1, beta1: 0.5, beta2: 0.2, rho: 0.9, rho_u: 0.3}
