# One person's blood pressure. The data are simulated, by continuous_simulation.yaml.
data:
  path: continuous_simulated.csv
model:
  outcome: continuous
  important_difference: 5
output:
  directory: ../results/continuous
  labels: {exposure: a low-salt diet, outcome: systolic pressure (simulated), unit: mmHg}
