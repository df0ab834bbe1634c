// version: 5
// Many people under the model of co.stan. Each person's coefficients are normal around the
// population means `coefficient`, with standard deviations `sigma`. rho and rho_u are shared.
functions {
  #include functions/normal.stan
  #include functions/orthant.stan
  #include functions/filter.stan
  #include functions/population.stan
}
data {
  #include declarations/normal_priors.stan
  #include declarations/serial.stan
  #include declarations/exposure.stan
  #include declarations/outcome.stan
  #include declarations/orthants.stan
  #include declarations/filter.stan
  #include declarations/people.stan
  array[n_a] int<lower=1, upper=n_participants> a_owner;  // whose each case of the exposure is
  int<lower=1, upper=4> n_lags;  // the days that carryover lasts
}
transformed data {
  #include declarations/papers_columns.stan
}
parameters {
  vector<lower=-bound, upper=bound>[n_coefficients] coefficient;
  vector[2] score;
  vector[n_coefficients] sigma_score;
  matrix[n_participants, n_coefficients] deviation;
}
transformed parameters {
  real rho = from_score(score[1], score_range[1], score_transform[1]);
  real rho_u = from_score(score[2], score_range[2], score_transform[2]);
  vector[n_coefficients] sigma = sigma_from_score(sigma_score, heterogeneity_scale);
}
model {
  // Priors
  coefficient ~ normal(prior_mean, prior_sd);
  score ~ std_normal();
  sigma_score ~ std_normal();

  // The two predictors
  matrix[n_participants, n_coefficients] own = independent_coefficients_lp(
    coefficient, sigma, deviation, precision, precision_owner, precision_times_mean);
  matrix[n_participants, n_alpha] alpha = own[:, 1:n_alpha];
  matrix[n_participants, n_beta] beta = own[:, (n_alpha + 1):n_coefficients];
  vector[n_a] a = alpha[a_owner, 1] + alpha[a_owner, 2] .* r
                  + own_predictor(exposure_w, alpha[:, 3:n_alpha], a_owner);
  vector[n_b] b = beta[b_owner, 1] + beta[b_owner, 2] .* x
                  + own_predictor(x_lag, beta[:, 3:(2 + n_lags)], b_owner)
                  + own_predictor(outcome_w, beta[:, (3 + n_lags):n_beta], b_owner) + direct;

  // The orthants: a day's chance is Phi2(p a, q b; p q rho)
  vector[n_orthants] chance = orthant((p .* a)[orthant_a], (q .* b)[orthant_b],
                                      p[orthant_a] .* q[orthant_b], rho, legendre, laguerre);

  // The serial correction: given u, the two equations and the days are independent
  real lx = soft_sqrt(abs(rho));
  matrix[n_nodes, n_orthants] given_u = Phi(limit_given_u(a, p, lx, node))[:, orthant_a]
                                        .* Phi(limit_given_u(b, q, rho / lx, node))[:, orthant_b];
  matrix[n_nodes, n_orthants + 1 + n_sums] emission
    = sum_out_missing(rescaled(given_u, chance, node_weight, chance_floor), term, term_weight);

  // The integral over u, by a forward filter
  target += log_likelihood_of_days(
    emission, transitions(memory_over(gap, rho_u, 0), node, chance_floor,
                          from_modes, to_modes, mode_power, mode_is_odd),
    node_weight, tally_kind, tally_days, day_run, joined_run, run_step,
    lane_day, move_kind, move_source, detour, detour_lane, lane_series, series_lane);
}
