# One person's pain, rated from 0 to 4. The data are simulated, by ordinal_simulation.yaml.
data:
  path: ordinal_simulated.csv
  values:
    outcome: {at_least: 3}   # the event of the odds ratios; the whole scale is still used
model:
  outcome: ordinal
  important_difference: 0.5
output:
  directory: ../results/ordinal
  labels: {exposure: stretching, outcome: pain (simulated), unit: points}
