// The coefficients are alpha0, alpha1, alpha_w, then beta0, beta1, beta2 (CO only), beta_w.
int<lower=0> n_alpha;
int<lower=2> n_beta;
vector[n_alpha + n_beta] prior_mean;
vector<lower=0>[n_alpha + n_beta] prior_sd;
real<lower=0> bound;
