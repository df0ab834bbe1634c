// The coefficients and their normal priors, as the paper has them.
int<lower=0> n_alpha;                      // coefficients of the exposure equation, which come first
int<lower=1> n_beta;                       // coefficients of the outcome equation
int<lower=1> n_coefficients;               // both together
vector[n_coefficients] prior_mean;         // each coefficient's prior mean
vector<lower=0>[n_coefficients] prior_sd;  // and its prior standard deviation
real<lower=0> bound;                       // where the priors are truncated
