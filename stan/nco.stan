// version: 4
// The paper's model for one person, with no carryover.
//
//   exposed if  alpha0 + alpha1 r + alpha_w . w           + lx u + noise > 0
//   event   if  beta0  + beta1 x  + beta_w . w  + gamma r + ly u + noise > 0
//
// u is AR(1) with variance 1 and lag-one correlation rho_u. lx is the root of |rho|, and ly is lx
// with the sign of rho. Each equation's u and noise together have variance 1.
functions {
  #include functions/normal.stan
  #include functions/orthant.stan
  #include functions/filter.stan
}
data {
  #include declarations/normal_priors.stan
  #include declarations/serial.stan
  #include declarations/exposure.stan
  #include declarations/outcome.stan
  #include declarations/orthants.stan
  #include declarations/filter.stan
}
transformed data {
  int n_lags = 0;
  #include declarations/papers_columns.stan
}
parameters {
  vector<lower=-bound, upper=bound>[n_coefficients] coefficient;
  vector[2] score;
}
transformed parameters {
  real rho = from_score(score[1], score_range[1], score_transform[1]);
  real rho_u = from_score(score[2], score_range[2], score_transform[2]);
}
model {
  // Priors
  coefficient ~ normal(prior_mean, prior_sd);
  score ~ std_normal();

  // The two predictors
  vector[n_alpha] alpha = coefficient[1:n_alpha];
  vector[n_beta] beta = coefficient[(n_alpha + 1):n_coefficients];
  vector[n_a] a = alpha[1] + alpha[2] * r + exposure_w * alpha[3:n_alpha];
  vector[n_b] b = beta[1] + beta[2] * x + outcome_w * beta[3:n_beta] + direct;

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
