# One person's 42-day diary. The data are simulated, by demo_simulation.yaml.
data:
  path: demo_simulated.csv
output:
  directory: ../results/demo
  labels: {exposure: alcohol, outcome: an AF episode (simulated)}
