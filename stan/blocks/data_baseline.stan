// Each person has their own beta0, so it is not among the coefficients. log_scale is their last.
real beta0_mean;
real<lower=0> beta0_sd;
