// version: 2
// A count, for one person or pooled.
//
//   the dose's cuts hold  exposure_design * alpha + lx u + noise
//   y is negative binomial, with mean exp(outcome_design * beta + gamma r) and distribution F
//   inv_Phi(F(y - 1)) < ly u + noise < inv_Phi(F(y))
//
// The variance of y is mean + exp(log_dispersion) mean^2. The rest is as in ordinal.stan.
functions {
  #include functions/normal.stan
  #include functions/orthant.stan
  #include functions/filter.stan
  #include functions/loadings.stan
  #include functions/cuts.stan
  #include functions/negative_binomial.stan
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

  // The chances of 0, 1, 2 and so on are listed for each distinct mean: see `negative_binomial_sums`.
  int<lower=1> n_means;
  array[n_means] int<lower=1, upper=n_b> mean_case;  // a case of the outcome that has each mean
  int<lower=1> n_counts;                             // one more than the largest count
  int<lower=1> n_entries;                            // the length of the list
  array[n_entries] int<lower=1, upper=n_means> entry_mean;    // each entry's mean
  array[n_entries] int<lower=1, upper=n_counts> entry_count;  // and one more than its count
  array[n_b] int<lower=1, upper=n_entries> sum_from;          // each case's first entry
  array[n_b] int<lower=2, upper=n_entries + 1> sum_to;        // and the one after its last
}
transformed data {
  vector[n_counts] count = cumulative_sum(rep_vector(1, n_counts)) - 1;
  vector[n_counts] log_factorial = lgamma(count + 1);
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

  // Each case's count is exceeded where the outcome's error is above minus the limit
  real log_dispersion = own[1, n_own];
  vector[n_b] at_most = negative_binomial_sums(b[mean_case], log_dispersion, count, log_factorial,
                                               entry_mean, entry_count, sum_from, sum_to);
  vector[n_b] limit = -inv_Phi(fmin(fmax(at_most, 1e-15), 1 - 1e-15));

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
