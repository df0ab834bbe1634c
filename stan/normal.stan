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
  #include declarations/coefficients.stan
  #include declarations/serial.stan
  #include declarations/outcome.stan
  #include declarations/people.stan
  #include declarations/pooling.stan

  // Each case of the outcome is a recorded day: everyone's first, then their second, and so on.
  vector[n_b] y;                 // its value
  vector<lower=1>[n_b] repeats;  // how many days it stands for, where days are independent
  int<lower=0> n_days;           // the most days that anyone has, or 0 where they are independent
  array[n_days] int<lower=1, upper=n_participants> series;  // how many have a first, a second, ...
  array[n_b] int<lower=1, upper=n_b> before;         // the recorded day before it, if any
  array[n_b] int<lower=1, upper=n_gaps> gap_before;  // its gap from that day: of no steps, if none

  // Where everyone shares the scale, a person's log-likelihood is exactly quadratic, and takes
  // the guess's place.
  int<lower=0, upper=1> is_quadratic;
  array[n_b] int<lower=1, upper=n_b> by_person;                   // sorts the days by person
  array[n_participants + 1] int<lower=0, upper=n_b> days_before;  // counts earlier people's days

  // Where people have as many coefficients as days, only the total variance within them is known:
  // see `TotalVarianceCentring`.
  int<lower=0, upper=n_sigmas> n_within;  // 0 in every other case
  vector<lower=0>[n_within] within;       // the variance within people of each sigma's column
  int<lower=1, upper=n_gaps> usual_gap;   // the gap of median length
}
transformed data {
  array[n_participants + 1] int edge;
  for (i in 1:(n_participants + 1)) {
    edge[i] = days_before[i] + 1;
  }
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

  // Each person's coefficients (rows) at their mean, and the factor of the spread around it
  matrix[n_participants, n_own] own
    = population_means(coefficient, fixed_mean, mean_of, modifier, slope_of);
  matrix[n_personal, n_personal] root;
  if (n_pooled > 0) {
    vector[n_sigmas] sigma = sigma_from_score(sigma_score, heterogeneity_scale);
    root = spread_root(append_row(sigma, fixed_sd)[sd_of], correlation_root, between_score,
                       rho_between_limit, correlated);
  }

  // What each day owes to the days before
  vector[n_b] memory = rep_vector(0, n_b);
  vector[n_b] variance = rep_vector(1, n_b);
  vector[n_b] gain = rep_vector(0, n_b);
  real changing = 1;
  if (n_days > 0) {
    vector[n_gaps] memory_of_gap = memory_over(gap, rho_u, period_share);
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
