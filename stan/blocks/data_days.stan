// Each equation's distinct design rows, multiplied by the sign 2x - 1 or 2y - 1 of what happened.
int<lower=1> n_a;
matrix[n_a, n_alpha] exposure_design;
int<lower=1> n_b;
matrix[n_b, n_beta] outcome_design;

// A cell is a day with everything known: one row of each design.
int<lower=1> n_cells;
array[n_cells] int<lower=1, upper=n_a> cell_a;
array[n_cells] int<lower=1, upper=n_b> cell_b;

// Further kinds of day, made from pairs of earlier kinds by `sum_out_missing`.
int<lower=0> n_summed;
array[n_summed, 2] int<lower=1> summed;
int<lower=0> n_averaged;
array[n_averaged, 2] int<lower=1> averaged;

// How many days there are of each kind: all that matters when days are independent.
int<lower=3> n_kinds;
int<lower=0> n_tallies;
array[n_tallies] int<lower=1, upper=n_kinds> tally_kind;
vector<lower=0>[n_tallies] tally;
