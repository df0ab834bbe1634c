// version: 2
// continuous.stan with no exposure equation and no missing exposure, where all is normal and no
// grid is needed: assignment only, and, with independent days, the comparators.
//
//   y = beta0 + beta1 x + beta2 x_lag + beta_w . w + gamma r + exp(log_scale) (ly u + noise)
functions {
  #include functions/columns.stan
  #include functions/confounder.stan
  #include functions/kalman.stan
  #include functions/population.stan
}
data {
  #include blocks/data_priors.stan
  #include blocks/data_correlations.stan
  #include blocks/data_flexible.stan
  #include blocks/data_outcome.stan
  #include blocks/data_population.stan
  #include blocks/data_baseline.stan

  vector[n_b] y;
  // Independent days have no order, and may stand for several.
  vector<lower=1>[n_b] repeats;
  // Otherwise, see `kalman`. Each day is one of the `gap`s after the recorded day before it;
  // a first day points past them.
  int<lower=0> n_days;
  array[n_days] int<lower=1, upper=n_participants> series;
  int<lower=1> n_gaps;
  array[n_gaps] int<lower=1> gap;
  array[n_b] int<lower=1, upper=n_gaps + 1> gap_before;
  array[n_b] int<lower=1, upper=n_b> before;
}
transformed data {
  int n_sigmas = n_pooled > 0 ? n_coefficients : 0;
  matrix[n_b, 1 + n_lags + n_outcome_w] outcome_design
    = append_col(x, append_col(x_lag, outcome_w));
}
parameters {
  vector<lower=-bound, upper=bound>[n_coefficients] coefficient;
  vector<lower=-bound, upper=bound>[n_participants] beta0;
  vector[n_scores] score;
  vector[n_sigmas] sigma_score;
  matrix[n_pooled, n_coefficients] deviation;
}
transformed parameters {
  vector[n_sigmas] sigma = sigma_from_score(sigma_score, heterogeneity_scale);
}
model {
  // Priors
  coefficient ~ normal(prior_mean, prior_sd);
  beta0 ~ normal(beta0_mean, beta0_sd);
  score ~ std_normal();
  sigma_score ~ std_normal();

  // The predictor, and z, which is y's distance from it
  matrix[n_participants, n_coefficients] own
    = participant_coefficients_lp(coefficient, sigma, deviation, precision, pull);
  vector[n_b] b = beta0[b_owner] + direct
                  + own_predictor(outcome_design, own[:, 1:(n_coefficients - 1)], b_owner);
  vector[n_participants] log_scale = own[:, n_coefficients];
  vector[n_b] z = (y - b) .* exp(-log_scale)[b_owner];
  target += -dot_product(repeats, log_scale[b_owner]) - 0.5 * log(2 * pi()) * sum(repeats);

  if (n_days == 0) {
    target += -0.5 * dot_product(repeats, square(z));
  } else {
    real rho_u = from_score(score[score_of[2]], rho_u_range, 1);
    real persistence = from_score(score[score_of[3]], persistence_range, 1);
    vector[n_gaps] memory;
    for (i in 1:n_gaps) {
      memory[i] = rho_u ^ gap[i];
    }
    target += kalman(z, before, append_row(memory, 0)[gap_before], persistence, series);
  }
}
