// Each own coefficient's population mean is one of `coefficient` or, past those, a `fixed_mean`.
// Where each person keeps their own, as a measurement's baseline, its mean and sd are fixed.
int<lower=0> n_fixed;
vector[n_fixed] fixed_mean;
vector<lower=0>[n_fixed] fixed_sd;
array[n_own] int<lower=1, upper=n_coefficients + n_fixed> mean_of;

// The slope of each own coefficient (column) on each modifier; past the last, for none.
int<lower=0> n_modifiers;
matrix[n_participants, n_modifiers] modifier;
array[n_modifiers * n_own] int<lower=1, upper=n_coefficients + 1> slope_of;

// Which own coefficients differ between people, and which `sigma` or `fixed_sd` each has.
array[n_personal] int<lower=1, upper=n_own> personal;
int<lower=0> n_sigmas;
array[n_personal] int<lower=1, upper=n_sigmas + n_fixed> sd_of;
// Cholesky's factor of their fixed correlations, and the two whose correlation is `rho_between`.
matrix[n_personal, n_personal] correlation_root;
int<lower=0, upper=1> n_between;
array[2 * n_between] int<lower=1, upper=n_personal> correlated;
real<lower=0, upper=1> rho_between_limit;
// Puts each of them (row) in its place among the own coefficients.
matrix[n_personal, n_own] to_own;
