# Fill in diary.csv, then run `nof1iv check` and `nof1iv fit` on this file.
# `fit` lists any setting that differs from protocol.md.
data:
  path: diary.csv
  schedule: schedule.csv
  columns:
    time: day
  values:
    assignment:
      arms: [Placebo, Drug]
  randomisation:
    block: 2
model:
  serial: flexible
  confounding: either
  outcome: ordinal
  baselines: correlated
priors:
  preset: robust
  bound: 8.0
