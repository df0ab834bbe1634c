// version: 4
// A measured outcome, standardised, for one person or pooled.
//
//   the dose's cuts hold  exposure_design * alpha + lx u + noise
//   y = outcome_design * beta + gamma r + exp(log_scale) (ly u + noise)
//
// A missing y lies above or below the event's threshold, which makes it a cell as in ordinal.stan.
// The rest is as there too.
functions {
  #include functions/normal.stan
  #include functions/orthant.stan
  #include functions/filter.stan
  #include functions/filter_moments.stan
  #include functions/loadings.stan
  #include functions/cuts.stan
  #include functions/measurement.stan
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

  // A value is a day with a recorded y, and one way of filling in its missing exposures. The
  // values' cases of the outcome come last.
  int<lower=1, upper=n_b> n_values;
  vector[n_b] y;                                    // the recorded y, or else the threshold
  array[n_values] int<lower=1, upper=n_a> value_a;  // each value's case of the exposure
  array[n_values] int<lower=1, upper=n_a> value_further;  // that at its dose's further cut, if any
  vector[n_values] has_further;                           // 1 if there is one, and else 0
  int<lower=1> n_distinct;                                // the number of distinct days with a y
  vector<lower=1>[n_distinct] repeats;                    // how often each occurs
  array[n_values] int<lower=1, upper=n_distinct> value_day;  // each value's distinct day
  int<lower=1> n_ways;                                       // the most values that one day has
  array[n_ways, n_distinct] int<lower=1, upper=n_values> way;  // each distinct day's values
  #include declarations/moments.stan
}
transformed data {
  int n_sides = n_b - n_values;
  vector[n_passes] is_measured = append_row(rep_vector(1, n_values), 0)[pass_value];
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

  // z is y's distance from its predictor
  vector[n_participants] log_scale = own[:, n_own];
  vector[n_b] distance = (y - b) .* exp(-log_scale)[b_owner];
  vector[n_values] z = distance[(n_sides + 1):n_b];
  vector[n_values] log_constant = -(log_scale + 0.5 * log(2 * pi()))[b_owner[(n_sides + 1):n_b]];
  vector[3] lx_ly_c = loadings(rho, persistence, kappa, is_flexible);
  real lx = lx_ly_c[1];
  real ly = lx_ly_c[2];
  real c = lx_ly_c[3];

  if (n_rounds > 0) {
    // With no grid. Given u and any z, the exposure's chance is Phi(limit + slope u).
    vector[n_passes] pass_z = append_row(z, 0)[pass_value];
    vector[n_passes] pass_ly = ly * is_measured;
    vector[n_passes] over_sd = pass_sign ./ sqrt((1 - square(lx)) * (1 - square(c) * is_measured));
    real on_z = c * sqrt((1 - square(lx)) / (1 - square(ly)));
    vector[n_passes] limit = over_sd .* (a[pass_a] + on_z * pass_z);
    vector[n_passes] slope = over_sd .* (lx - on_z * pass_ly);
    vector[n_passes] log_weight = pass_log_weight + append_row(log_constant, 0)[pass_value];
    target += filter_moments(pass_z, pass_ly, limit, slope, log_weight,
                             memory_over(gap, rho_u, period_share)[pass_gap], chance_floor,
                             round_size, round_merges, source, last_state);
  } else {
    // A value's density is phi(z) / scale, times the chance of its exposure given z
    vector[n_values] log_density = log_constant - 0.5 * square(z);
    matrix[n_nodes, n_values] given_u = densities_given_u(z, ly, node);
    if (n_alpha > 0) {
      vector[n_values] over_sd = p[value_a] / sqrt(1 - square(rho));
      vector[n_values] log_beyond = log_Phi(over_sd .* (a[value_a] + rho * z));
      matrix[n_nodes, n_values] exposure = exposures_given_u(a[value_a], p[value_a], z, lx, ly, c, node);
      if (n_dose_gaps > 0) {
        vector[n_values] log_further = log_Phi(over_sd .* (a[value_further] + rho * z));
        log_beyond += log(fmax(1 - has_further .* exp(log_further - log_beyond), 1e-14));
        exposure = abs(exposure - scale_columns(
          exposures_given_u(a[value_further], p[value_a], z, lx, ly, c, node), has_further'));
      }
      log_density += log_beyond;
      given_u = given_u .* exposure;
    }
    // Each day's largest density is taken out, so that what is left cannot underflow
    vector[n_distinct] peak = largest(log_density, way);
    target += dot_product(repeats, peak);

    // The chance of each kind of day given u, and the integral over u by a forward filter
    matrix[n_nodes, n_cells + n_values] complete;
    complete[:, (n_cells + 1):(n_cells + n_values)]
      = rescaled(given_u, exp(log_density - peak[value_day]), node_weight, chance_floor);
    if (n_cells > 0) {
      complete[:, 1:n_cells]
        = cells_given_u(a, p, -distance[1:n_sides], q[1:n_sides], rho, lx_ly_c, n_alpha > 0,
                        orthant_a, orthant_b, corner, legendre, rough_legendre, laguerre,
                        node, node_weight, chance_floor);
    }
    matrix[n_nodes, n_cells + n_values + 1 + n_sums] emission
      = sum_out_missing(complete, term, term_weight);
    target += log_likelihood_of_days(
      emission, transitions(memory_over(gap, rho_u, period_share), node, chance_floor,
                            from_modes, to_modes, mode_power, mode_is_odd),
      node_weight, tally_kind, tally_days, day_run, joined_run, run_step,
      lane_day, move_kind, move_source, detour, detour_lane, lane_series, series_lane);
  }
}
