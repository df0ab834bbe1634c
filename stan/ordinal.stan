// version: 4
// An outcome with ordered levels, for one person or pooled.
//
//   the dose's cuts hold     exposure_design * alpha + lx u + noise
//   the outcome's cuts hold  outcome_design * beta + gamma r + ly u + noise
//
// u has variance 1, and its memory from day to day comes from rho_u and period_share. The noises
// have correlation c, which makes the two equations' correlation rho. In each equation the cut at
// the threshold is 0, so two levels make it yes or no. With no alphas there is no exposure equation.
functions {
  #include functions/normal.stan
  #include functions/orthant.stan
  #include functions/filter.stan
  #include functions/loadings.stan
  #include functions/cuts.stan
  #include functions/priors.stan
  #include functions/population.stan
}
data {
  #include declarations/coefficients.stan
  #include declarations/serial.stan
  #include declarations/exposure.stan
  #include declarations/outcome.stan
  #include declarations/orthants.stan
  #include declarations/filter.stan
  #include declarations/people.stan
  #include declarations/pooling.stan
  #include declarations/doses.stan

  // The cut of each case of the outcome, as a signed sum of the gaps, which everyone shares.
  matrix[n_b, n_own - n_alpha - n_beta - n_dose_gaps] gaps_to_cut;
}
parameters {
  #include declarations/parameters.stan
}
transformed parameters {
  vector[5] scores = append_row(score, 0)[score_of];
  real rho = from_score(scores[1], score_range[1], score_transform[1]);
  real rho_u = from_score(scores[2], score_range[2], score_transform[2]);
  real persistence = from_score(scores[3], score_range[3], score_transform[3]);
  real kappa = from_score(scores[4], score_range[4], score_transform[4]);
  real period_share = from_score(scores[5], score_range[5], score_transform[5]);
}
model {
  // Priors
  target += log_prior_of(prior_whitening * (coefficient - prior_mean), is_student_t);
  score ~ std_normal();
  sigma_score ~ std_normal();
  between_score ~ std_normal();

  // Each person's own coefficients (rows)
  matrix[n_participants, n_own] own
    = population_means(coefficient, fixed_mean, mean_of, modifier, slope_of);
  if (n_pooled > 0) {
    vector[n_sigmas] sigma = sigma_from_score(sigma_score, heterogeneity_scale);
    own += departures_lp(
      deviation,
      spread_root(append_row(sigma, fixed_sd)[sd_of], correlation_root, between_score,
                  rho_between_limit, correlated),
      precision, guessed_slope(own[:, personal], precision, precision_owner, precision_times_mean))
      * to_own;
  }

  // The two predictors. The exposure's is measured from each case's cut.
  int last_beta = n_alpha + n_beta;
  vector[n_dose_gaps] log_dose_gap = own[1, (last_beta + 1):(last_beta + n_dose_gaps)]';
  vector[n_a] a = own_predictor(exposure_design, own[:, 1:n_alpha], a_owner)
                  - gaps_to_dose_cut * exp(log_dose_gap);
  vector[n_b] b = own_predictor(outcome_design, own[:, (n_alpha + 1):last_beta], b_owner) + direct;

  // How far the outcome's predictor is above each case's cut
  vector[cols(gaps_to_cut)] log_gap = own[1, (last_beta + n_dose_gaps + 1):n_own]';
  vector[n_b] limit = b - gaps_to_cut * exp(log_gap);

  // The chance of each kind of day given u, and the integral over u by a forward filter
  matrix[n_nodes, n_cells + 1 + n_sums] emission = sum_out_missing(
    cells_given_u(a, p, limit, q, rho, loadings(rho, persistence, kappa, is_flexible), n_alpha > 0,
                  orthant_a, orthant_b, corner, legendre, rough_legendre, laguerre,
                  node, node_weight, chance_floor),
    term, term_weight);
  target += log_likelihood_of_days(
    emission, transitions(memory_over(gap, rho_u, period_share), node, chance_floor,
                          from_modes, to_modes, mode_power, mode_is_odd),
    node_weight, tally_kind, tally_days, day_run, joined_run, run_step,
    lane_day, move_kind, move_source, detour, detour_lane, lane_series, series_lane);
}
