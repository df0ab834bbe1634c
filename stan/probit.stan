// version: 4
// A comparator for one person: a probit regression of the outcome, with no confounder.
functions {
  #include functions/normal.stan
}
data {
  #include declarations/normal_priors.stan
  #include declarations/probit.stan
}
parameters {
  vector<lower=-bound, upper=bound>[n_coefficients] coefficient;
}
model {
  coefficient ~ normal(prior_mean, prior_sd);
  target += dot_product(repeats, log_Phi(q .* (outcome_design * coefficient)));
}
