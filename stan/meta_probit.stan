// version: 1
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
  vector<lower=-bound, upper=bound>[n_beta] coefficient;
  vector[n_beta] sigma_free;
  matrix[n_participants, n_beta] deviation;
}
transformed parameters {
  vector[n_beta] sigma = sigma_from_free(sigma_free, n_participants);
}
model {
  coefficient ~ normal(prior_mean, prior_sd);
  sigma ~ cauchy(0, heterogeneity_scale);
  target += log_sigma_slope(sigma_free, n_participants);
  to_vector(deviation) ~ std_normal();

  matrix[n_participants, n_beta] own = participant_coefficients(coefficient, sigma, deviation);
  target += dot_product(tally, log_Phi(own_predictor(outcome_design, own, b_owner)));
}
