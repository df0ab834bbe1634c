// version: 4
// A measured outcome, standardised, for one person or pooled.
//
//   exposed if  exposure_design * alpha + lx u + noise > 0
//   y = outcome_design * beta + gamma r + exp(log_scale) (ly u + noise)
//
// u is AR(1) with variance 1. The noises have correlation c, which makes the two equations'
// correlation rho. A missing y lies above or below the event's threshold: an orthant each.
// With no alphas there is no exposure equation.
functions {
  #include functions/normal.stan
  #include functions/orthant.stan
  #include functions/filter.stan
  #include functions/filter_moments.stan
  #include functions/loadings.stan
  #include functions/measurement.stan
  #include functions/priors.stan
  #include functions/population.stan
}
data {
  #include blocks/data_terms.stan
  #include blocks/data_correlations.stan
  #include blocks/data_flexible.stan
  #include blocks/data_exposure.stan
  #include blocks/data_outcome.stan
  #include blocks/data_orthants.stan
  #include blocks/data_filter.stan
  #include blocks/data_population.stan
  #include blocks/data_pooling.stan
  array[n_a] int<lower=1, upper=n_participants> a_owner;

  // The last `n_values` cases of the outcome equation have a recorded y; the rest, the threshold.
  vector[n_b] y;
  int<lower=1, upper=n_b> n_values;
  array[n_values] int<lower=1, upper=n_a> value_a;
  // A distinct day has one such case for each way of filling in its missing exposures.
  int<lower=1> n_distinct;
  vector<lower=1>[n_distinct] repeats;
  array[n_values] int<lower=1, upper=n_distinct> value_day;
  int<lower=1> n_ways;
  array[n_ways, n_distinct] int<lower=1, upper=n_values> way;
  #include blocks/data_moments.stan
}
transformed data {
  int n_sides = n_b - n_values;
  vector[n_passes] is_measured = append_row(rep_vector(1, n_values), 0)[pass_value];
}
parameters {
  #include blocks/parameters.stan
}
transformed parameters {
  #include blocks/correlations.stan
}
model {
  #include blocks/population.stan

  #include blocks/predictors.stan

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
    // Given u and any z, the exposure's chance is Phi(limit + slope u)
    vector[n_passes] pass_z = append_row(z, 0)[pass_value];
    vector[n_passes] pass_ly = ly * is_measured;
    vector[n_passes] over_sd = pass_sign ./ sqrt((1 - square(lx)) * (1 - square(c) * is_measured));
    real on_z = c * sqrt((1 - square(lx)) / (1 - square(ly)));
    vector[n_passes] limit = over_sd .* (a[pass_a] + on_z * pass_z);
    vector[n_passes] slope = over_sd .* (lx - on_z * pass_ly);
    vector[n_passes] log_weight = pass_log_weight + append_row(log_constant, 0)[pass_value];
    target += filter_moments(pass_z, pass_ly, limit, slope, log_weight,
                             daily_memory(rho_u, period_share)[pass_memory], chance_floor,
                             round_size, round_merges, source, last_state);
  } else {
    // A day's density is phi(z) / scale times Phi(p (a + rho z) / sqrt(1 - rho^2)). Its largest
    // over the day's ways is taken out, so that what is left cannot underflow.
    vector[n_values] log_density = log_constant - 0.5 * square(z);
    matrix[n_nodes, n_values] value_given_u = densities_given_u(z, ly, node);
    if (n_alpha > 0) {
      log_density += log_Phi(p[value_a] .* (a[value_a] + rho * z) / sqrt(1 - square(rho)));
      value_given_u = value_given_u
                      .* exposures_given_u(a[value_a], p[value_a], z, lx, ly, c, node);
    }
    vector[n_distinct] peak = largest(log_density, way);
    target += dot_product(repeats, peak);
    vector[n_orthants + n_values] chance;
    chance[(n_orthants + 1):(n_orthants + n_values)] = exp(log_density - peak[value_day]);

    // The serial correction: given u, the days are independent
    matrix[n_nodes, n_orthants + n_values] given_u;
    given_u[:, (n_orthants + 1):(n_orthants + n_values)] = value_given_u;
    if (n_orthants > 0) {
      vector[n_orthants] sign = p[orthant_a] .* q[orthant_b];
      vector[n_orthants] limit = -(q .* distance)[orthant_b];
      matrix[n_nodes, n_sides] side_given_u
        = limit_given_u(-distance[1:n_sides], q[1:n_sides], ly, node);
      if (n_alpha == 0) {
        chance[1:n_orthants] = Phi(limit);
        given_u[:, 1:n_orthants] = Phi(side_given_u)[:, orthant_b];
      } else {
        chance[1:n_orthants] = orthant((p .* a)[orthant_a], limit, sign, rho, legendre, laguerre);
        given_u[:, 1:n_orthants] = abs(orthants_given_u(
          limit_given_u(a, p, lx, node), side_given_u, orthant_a, orthant_b, sign, c,
          rough_legendre));
      }
    }
    matrix[n_nodes, n_orthants + n_values + 1 + n_sums] emission
      = sum_out_missing(rescaled(given_u, chance, node_weight, chance_floor), term, term_weight);
    #include blocks/filter_days.stan
  }
}
