// A person has `n_own` coefficients: the alphas, the betas, and then the outcome family's.
int<lower=0> n_alpha;
int<lower=1> n_beta;
int<lower=n_alpha + n_beta> n_own;

// `coefficient` holds what everyone shares, the population's means, and the modifiers' slopes.
// Its prior is normal, truncated at the bound. `prior_whitening` makes it standard normal.
int<lower=1> n_coefficients;
vector[n_coefficients] prior_mean;
matrix[n_coefficients, n_coefficients] prior_whitening;
vector[n_coefficients] is_student_t;
real<lower=0> bound;
