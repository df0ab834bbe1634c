// The coefficients, in order: alpha0, alpha1, alpha_w, beta0, beta1, one for each lag, beta_w.
int<lower=0> n_alpha;
int<lower=1> n_coefficients;
vector[n_coefficients] prior_mean;
vector<lower=0>[n_coefficients] prior_sd;
real<lower=0> bound;
