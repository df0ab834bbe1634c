# Two doses against placebo in 8 people, on three outcomes. Does the effect differ by sex?
# The data are simulated, by arms_simulation.yaml.
data:
  path: arms_simulated.csv
  values:
    assignment: {arms: [Placebo, Low, High]}
  randomisation: {block: 3}
model:
  pooling: meta
  modifiers: [sex]
outcomes:
  pain: {type: ordinal, better: lower, important_difference: 0.5, primary: true, label: pain (simulated)}
  rescue_tablets: {type: count, better: lower, label: rescue tablets (simulated)}
  sleep_hours: {type: continuous, better: higher, unit: hours, label: sleep (simulated)}
output:
  directory: ../results/arms
  labels: {exposure: the drug}
