// version: 1
// Many people under the model of nco.stan. Each person's coefficients are normal around the
// population means `coefficient`, with standard deviations `sigma`. rho and rho_u are shared.
functions {
  #include functions/normal.stan
  #include functions/columns.stan
  #include functions/orthant.stan
  #include functions/confounder.stan
  #include functions/emission.stan
  #include functions/filter_lanes.stan
  #include functions/population.stan
}
data {
  #include blocks/data_priors.stan
  #include blocks/data_confounder.stan
  #include blocks/data_days.stan
  #include blocks/data_batches.stan
  #include blocks/data_population.stan
  array[n_a] int<lower=1, upper=n_participants> a_owner;
  array[n_rows, n_lanes] int<lower=1, upper=n_kinds> kind;
}
transformed data {
  #include blocks/signs.stan
}
parameters {
  vector<lower=-bound, upper=bound>[n_alpha + n_beta] coefficient;
  real rho_score;
  real rho_u_score;
  vector[n_alpha + n_beta] sigma_free;
  matrix[n_participants, n_alpha + n_beta] deviation;
}
transformed parameters {
  #include blocks/correlations.stan
  vector[n_alpha + n_beta] sigma = sigma_from_free(sigma_free, n_participants);
}
model {
  coefficient ~ normal(prior_mean, prior_sd);
  rho_score ~ std_normal();
  rho_u_score ~ std_normal();
  sigma ~ cauchy(0, heterogeneity_scale);
  target += log_sigma_slope(sigma_free, n_participants);
  to_vector(deviation) ~ std_normal();

  matrix[n_participants, n_alpha + n_beta] own
    = participant_coefficients(coefficient, sigma, deviation);
  vector[n_a] a = own_predictor(exposure_design, own[:, 1:n_alpha], a_owner);
  vector[n_b] b = own_predictor(outcome_design, own[:, (n_alpha + 1):], b_owner);
  #include blocks/emission.stan

  if (n_tallies > 0) {
    target += log(emission[1, tally_kind]) * tally;
  } else {
    matrix[n_nodes, n_nodes] transition = confounder_transition(rho_u, node, least);
    for (i in 1:n_batches) {
      target += filter_lanes(emission, transition, node_weight,
                             kind[first_row[i]:last_row[i], 1:lanes[i]], rescale_every);
    }
  }
}
