// Uniform priors, each sampled by a standard-normal score. Equal ends hold a parameter fixed.
vector[2] rho_range;
int<lower=1, upper=2> rho_power;
vector[2] rho_u_range;
