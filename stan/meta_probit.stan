// version: 2
// A comparator for many people: probit.stan, with coefficients that vary as in meta_nco.stan.
functions {
  #include functions/normal.stan
  #include functions/columns.stan
  #include functions/population.stan
}
data {
  #include blocks/data_priors.stan
  #include blocks/data_probit.stan
  #include blocks/data_population.stan
}
parameters {
  vector<lower=-bound, upper=bound>[n_coefficients] coefficient;
  vector[n_coefficients] sigma_free;
  matrix[n_participants, n_coefficients] deviation;
}
transformed parameters {
  vector[n_coefficients] sigma = sigma_from_free(sigma_free, n_participants);
}
model {
  coefficient ~ normal(prior_mean, prior_sd);
  target += log_sigma_prior(sigma_free, sigma, n_participants, heterogeneity_scale);
  to_vector(deviation) ~ std_normal();

  matrix[n_participants, n_coefficients] own
    = participant_coefficients(coefficient, sigma, deviation);
  target += dot_product(repeats, log_Phi(q .* own_predictor(outcome_design, own, b_owner)));
}
