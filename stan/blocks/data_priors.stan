// The coefficients, in the order of their columns: the exposure equation's, then the outcome's.
int<lower=0> n_alpha;
int<lower=1> n_beta;
int<lower=1> n_coefficients;
vector[n_coefficients] prior_mean;
vector<lower=0>[n_coefficients] prior_sd;
real<lower=0> bound;
