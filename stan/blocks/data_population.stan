// `n_pooled` is 0 for one person alone.
int<lower=1> n_participants;
int<lower=0, upper=n_participants> n_pooled;
real<lower=0> heterogeneity_scale;
array[n_b] int<lower=1, upper=n_participants> b_owner;
// See `uncentred_lp`. `n_guessed` is 0 or `n_pooled`.
int<lower=0, upper=n_pooled> n_guessed;
array[n_coefficients] matrix[n_guessed, n_coefficients] precision;
matrix[n_guessed, n_coefficients] pull;
