# The config that docs/first-fit.md arrives at. The data are simulated: the diary of
# ordinal_simulation.yaml, with a run-in and a second question that are random filler.
data:
  path: export_simulated.csv
  columns:
    time: Date
    period: Week
    assignment: Randomised to
    exposure: Did stretches
    outcome: Answer
  values:
    assignment: {1: Stretching, 0: No stretching, other: [Run-in]}
    outcome: {levels: [none, mild, moderate, severe, very severe], at_least: severe}
  missing: [skipped]
  keep: {Question: Back pain}
model:
  outcome: ordinal
  important_difference: 0.5
output:
  directory: ../results/export
  labels: {exposure: stretching, outcome: back pain (simulated), unit: points}
