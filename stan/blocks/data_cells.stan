// Each complete day as two orthants: see `between_cuts`.
int<lower=1> n_cells;
array[n_cells] int<lower=1, upper=n_orthants> nearer;
array[n_cells] int<lower=1, upper=n_orthants + 1> further;
