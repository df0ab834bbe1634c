// version: 5
// A comparator for many people: probit.stan, with coefficients that vary as in meta_nco.stan.
functions {
  #include functions/normal.stan
  #include functions/population.stan
}
data {
  #include declarations/normal_priors.stan
  #include declarations/probit.stan
  #include declarations/people.stan
}
parameters {
  vector<lower=-bound, upper=bound>[n_coefficients] coefficient;
  vector[n_coefficients] sigma_score;
  matrix[n_participants, n_coefficients] deviation;
}
transformed parameters {
  vector[n_coefficients] sigma = sigma_from_score(sigma_score, heterogeneity_scale);
}
model {
  coefficient ~ normal(prior_mean, prior_sd);
  sigma_score ~ std_normal();

  matrix[n_participants, n_coefficients] beta = independent_coefficients_lp(
    coefficient, sigma, deviation, precision, precision_owner, precision_times_mean);
  target += dot_product(repeats, log_Phi(q .* own_predictor(outcome_design, beta, b_owner)));
}
