// The series as single days and recurring runs: see `filter_runs`.
int<lower=0> n_run_kinds;
array[n_run_kinds] int<lower=1, upper=n_kinds> run_kind;
int<lower=0> n_run_joins;
array[n_run_joins, 2] int<lower=1> run_join;
int<lower=0> n_steps;
array[n_steps] int step;
int<lower=0> n_blocks;
array[n_blocks] int<lower=1, upper=n_steps> block_end;
