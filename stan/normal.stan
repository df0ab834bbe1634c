// version: 4
// continuous.stan with no exposure equation and no missing exposure, where all is normal and no
// grid is needed: assignment only, and, with independent days, the comparators.
//
//   y = outcome_design * beta + gamma r + exp(log_scale) (ly u + noise)
functions {
  #include functions/score.stan
  #include functions/kalman.stan
  #include functions/priors.stan
  #include functions/population.stan
}
data {
  #include blocks/data_terms.stan
  #include blocks/data_correlations.stan
  #include blocks/data_flexible.stan
  #include blocks/data_outcome.stan
  #include blocks/data_population.stan
  #include blocks/data_pooling.stan

  vector[n_b] y;
  // Independent days have no order, and may stand for several.
  vector<lower=1>[n_b] repeats;
  // Otherwise, see `kalman_variances`. Each day is one of the `gap`s after the recorded day
  // before it: so many steps within a period, and so many into the next. A first day has neither.
  int<lower=0> n_days;
  array[n_days] int<lower=1, upper=n_participants> series;
  int<lower=1> n_gaps;
  array[n_gaps, 2] int<lower=0> gap;
  array[n_b] int<lower=1, upper=n_gaps> gap_before;
  array[n_b] int<lower=1, upper=n_b> before;

  // Where everyone shares the scale, a person's log-likelihood is exactly quadratic, and takes
  // the guess's place. `by_person` sorts the days, and `days_before` counts earlier people's.
  int<lower=0, upper=1> is_quadratic;
  array[n_b] int<lower=1, upper=n_b> by_person;
  array[n_participants + 1] int<lower=0, upper=n_b> days_before;
  // Where people have as many coefficients as days, only the total variance within them is known.
  // `within` then has that of each sigma's column: see `TotalVarianceCentring`.
  int<lower=0, upper=n_sigmas> n_within;
  vector<lower=0>[n_within] within;
  int<lower=1, upper=n_gaps> usual_gap;
}
transformed data {
  array[n_participants + 1] int edge;
  for (i in 1:(n_participants + 1)) {
    edge[i] = days_before[i] + 1;
  }
}
parameters {
  #include blocks/parameters.stan
}
transformed parameters {
  #include blocks/correlations.stan
}
model {
  #include blocks/population.stan

  // What each day owes to the days before
  vector[n_b] memory = rep_vector(0, n_b);
  vector[n_b] variance = rep_vector(1, n_b);
  vector[n_b] gain = rep_vector(0, n_b);
  real changing = 1;
  if (n_days > 0) {
    vector[2] daily = daily_memory(rho_u, period_share);
    vector[n_gaps] memory_of_gap = rep_vector(0, n_gaps);
    for (i in 1:n_gaps) {
      if (gap[i, 1] + gap[i, 2] > 0) {
        memory_of_gap[i] = daily[1] ^ gap[i, 1] * daily[2] ^ gap[i, 2];
      }
    }
    memory = memory_of_gap[gap_before];
    variance = kalman_variances(memory, persistence, series);
    gain = (persistence - 1) * memory ./ variance[before];
    changing = 1 - persistence * memory_of_gap[usual_gap];
  }

  // The sampler's scale is then the total's, and its sigmas are ratios to the noise's share of it
  if (n_within > 0) {
    vector[n_sigmas] ratio = sigma_from_score(sigma_score, heterogeneity_scale);
    real log_total = own[1, n_own];
    real log_noise = log_total - 0.5 * log1p(dot_product(within, square(ratio)));
    real shared_log_scale = log_noise - 0.5 * log(changing);
    own[:, n_own] = rep_vector(shared_log_scale, n_participants);
    root = root .* rep_matrix(
      append_row(rep_vector(exp(log_noise), n_sigmas), rep_vector(1, n_fixed))[sd_of], n_personal);
    // The priors are still those of log_scale, which is standard normal, and of sigma
    target += 0.5 * (square(log_total) - square(shared_log_scale)) + n_sigmas * log_noise
              + sum(log1p(square(ratio / heterogeneity_scale))
                    - log1p(square(ratio * (exp(log_noise) / heterogeneity_scale))));
  }

  // Each person's own coefficients
  if (is_quadratic) {
    int m = n_personal;
    matrix[n_b, m + 1] whitened;
    for (k in 1:m) {
      whitened[:, k]
        = kalman_surprises(outcome_design[:, personal[k]], before, memory, gain, series);
    }
    whitened[:, m + 1]
      = kalman_surprises(y - direct - own_predictor(outcome_design, own[:, 1:n_beta], b_owner),
                         before, memory, gain, series);
    vector[n_b] weight = repeats ./ variance * exp(-2 * own[1, n_own]);
    matrix[n_pooled * m, m + 1] sums;
    for (k in 1:m) {
      for (j in 1:(m + 1)) {
        vector[n_pooled + 1] running = cumulative_sum(
          append_row(0, (weight .* whitened[:, k] .* whitened[:, j])[by_person]))[edge];
        sums[((k - 1) * n_pooled + 1):(k * n_pooled), j]
          = running[2:(n_pooled + 1)] - running[1:n_pooled];
      }
    }
    own += departures_lp(deviation, root, sums[:, 1:m], to_matrix(sums[:, m + 1], n_pooled, m))
           * to_own;
  } else if (n_pooled > 0) {
    own += departures_lp(deviation, root, precision,
                         guessed_slope(own[:, personal], precision, precision_owner,
                                       precision_times_mean)) * to_own;
  }
  matrix[n_participants, n_beta] beta = own[:, 1:n_beta];
  vector[n_participants] log_scale = own[:, n_own];

  // The predictor, and z, which is y's distance from it
  vector[n_b] b = own_predictor(outcome_design, beta, b_owner) + direct;
  vector[n_b] z = (y - b) .* exp(-log_scale)[b_owner];
  target += -dot_product(repeats, log_scale[b_owner]) - 0.5 * log(2 * pi()) * sum(repeats);
  if (n_days == 0) {
    target += -0.5 * dot_product(repeats, square(z));
  } else {
    vector[n_b] surprise = kalman_surprises(z, before, memory, gain, series);
    target += -0.5 * sum(log(variance) + square(surprise) ./ variance);
  }
}
