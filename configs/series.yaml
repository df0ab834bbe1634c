# 51 people, each alone and all together, under the paper's two models.
# The data are simulated, by series_simulation.yaml.
data:
  path: series_simulated.csv
model:
  assumptions: paper
  type: [nco, co]
  pooling: [none, meta]
output:
  directory: ../results/series
  labels: {exposure: alcohol, outcome: an AF episode (simulated)}
