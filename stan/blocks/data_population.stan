// `n_pooled` is 0 for one person alone. `n_personal` coefficients differ between people.
int<lower=1> n_participants;
int<lower=0, upper=n_participants> n_pooled;
int<lower=0> n_personal;
real<lower=0> heterogeneity_scale;
array[n_b] int<lower=1, upper=n_participants> b_owner;

// A normal guess at each person's likelihood: see `uncentred_lp`. `n_guessed` is 0 or `n_pooled`.
int<lower=0, upper=n_pooled> n_guessed;
matrix[n_guessed * n_personal, n_personal] precision;
array[n_guessed * n_personal] int<lower=1, upper=n_participants> precision_owner;
matrix[n_guessed, n_personal] precision_times_mean;
