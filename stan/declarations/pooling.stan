// Some coefficients, such as a measurement's baseline, are each person's own, with a fixed prior.
int<lower=0> n_fixed;
vector[n_fixed] fixed_mean;         // that prior's mean
vector<lower=0>[n_fixed] fixed_sd;  // and its standard deviation
// Each own coefficient's mean: its place in `coefficient` or, past those, in `fixed_mean`.
array[n_own] int<lower=1, upper=n_coefficients + n_fixed> mean_of;

int<lower=0> n_modifiers;
matrix[n_participants, n_modifiers] modifier;  // each person's values, centred
// The place in `coefficient` of each own coefficient's slope on each modifier; past the last, for none.
array[n_modifiers * n_own] int<lower=1, upper=n_coefficients + 1> slope_of;

array[n_personal] int<lower=1, upper=n_own> personal;  // the coefficients that differ between people
matrix[n_personal, n_own] to_own;                      // puts each (row) in its place among all
int<lower=0> n_sigmas;                                 // how many of their spreads are estimated
array[n_personal] int<lower=1, upper=n_sigmas + n_fixed> sd_of;  // each one's sigma or `fixed_sd`
matrix[n_personal, n_personal] correlation_root;       // Cholesky's factor of their fixed correlations
int<lower=0, upper=1> n_between;                       // 1 if rho_between is estimated
array[2 * n_between] int<lower=1, upper=n_personal> correlated;  // the two that it ties
real<lower=0, upper=1> rho_between_limit;              // the bound on its size
