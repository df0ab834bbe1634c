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
outcomes:
  pain:
    type: ordinal
  sleep:
    type: continuous
