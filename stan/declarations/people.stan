int<lower=1> n_participants;
int<lower=0, upper=n_participants> n_pooled;  // the same, or 0 for one person alone
int<lower=0> n_personal;                      // the number of coefficients that differ between people
real<lower=0> heterogeneity_scale;            // the scale of each sigma's half-Cauchy prior
array[n_b] int<lower=1, upper=n_participants> b_owner;  // whose each case of the outcome is

// A normal guess at each person's likelihood, which only helps the sampler: see `uncentred_lp`.
int<lower=0, upper=n_pooled> n_guessed;                // 0, or everyone
matrix[n_guessed * n_personal, n_personal] precision;  // everyone's first rows, their second, ...
array[n_guessed * n_personal] int<lower=1, upper=n_participants> precision_owner;  // each row's person
matrix[n_guessed, n_personal] precision_times_mean;    // the guess's slope at 0
