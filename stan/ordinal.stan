// version: 2
// An outcome with ordered levels, for one person or pooled. Two levels make it a yes/no outcome.
//
//   exposed if    alpha0 + alpha1 r               + alpha_w . w           + lx u + noise > 0
//   level's cuts  hold beta0 + beta1 x + beta2 x_lag + beta_w . w + gamma r + ly u + noise
//
// u is AR(1) with variance 1. The noises have correlation c, which makes the two equations'
// correlation rho. The cut at the threshold is 0, and the gaps between cuts are shared.
functions {
  #include functions/normal.stan
  #include functions/orthant.stan
  #include functions/filter.stan
  #include functions/loadings.stan
  #include functions/cuts.stan
  #include functions/population.stan
}
data {
  #include blocks/data_priors.stan
  #include blocks/data_correlations.stan
  #include blocks/data_flexible.stan
  #include blocks/data_exposure.stan
  #include blocks/data_outcome.stan
  #include blocks/data_orthants.stan
  #include blocks/data_filter.stan
  #include blocks/data_population.stan
  array[n_a] int<lower=1, upper=n_participants> a_owner;

  int<lower=0> n_gaps;
  vector[n_gaps] log_gap_mean;
  vector<lower=0>[n_gaps] log_gap_sd;
  // The cut of each case of the outcome equation, as a signed sum of gaps.
  matrix[n_b, n_gaps] gaps_to_cut;
  // Each complete day as two orthants: see `between_cuts`.
  int<lower=1> n_cells;
  array[n_cells] int<lower=1, upper=n_orthants> nearer;
  array[n_cells] int<lower=1, upper=n_orthants + 1> further;
}
transformed data {
  int n_sigmas = n_pooled > 0 ? n_coefficients : 0;
  #include blocks/exposure_design.stan
  matrix[n_b, 2 + n_lags + n_outcome_w] outcome_design
    = append_col(append_col(rep_vector(1, n_b), x), append_col(x_lag, outcome_w));
  vector[n_orthants] sign = p[orthant_a] .* q[orthant_b];
}
parameters {
  vector<lower=-bound, upper=bound>[n_coefficients] coefficient;
  vector<lower=-bound, upper=bound>[n_gaps] log_gap;
  vector[n_scores] score;
  vector[n_sigmas] sigma_score;
  matrix[n_pooled, n_coefficients] deviation;
}
transformed parameters {
  vector[4] scores = append_row(score, 0)[score_of];
  real rho = from_score(scores[1], rho_range, rho_power);
  real rho_u = from_score(scores[2], rho_u_range, 1);
  real persistence = from_score(scores[3], persistence_range, 1);
  real kappa = from_score(scores[4], kappa_range, 1);
  vector[n_sigmas] sigma = sigma_from_score(sigma_score, heterogeneity_scale);
}
model {
  // Priors
  coefficient ~ normal(prior_mean, prior_sd);
  log_gap ~ normal(log_gap_mean, log_gap_sd);
  score ~ std_normal();
  sigma_score ~ std_normal();

  // The two predictors, the outcome's measured from a cut
  matrix[n_participants, n_coefficients] own
    = participant_coefficients_lp(coefficient, sigma, deviation, precision, pull);
  vector[n_a] a = own_predictor(exposure_design, own[:, 1:n_alpha], a_owner) + certain;
  vector[n_b] b = own_predictor(outcome_design, own[:, (n_alpha + 1):n_coefficients], b_owner)
                  + direct - gaps_to_cut * exp(log_gap);

  // The orthants: Phi2(p a, q b; p q rho) lies beyond a cut, and a level lies between two
  vector[n_orthants] beyond
    = orthant((p .* a)[orthant_a], (q .* b)[orthant_b], sign, rho, legendre, laguerre);
  vector[n_cells] chance = between_cuts(rep_matrix(beyond', 1), nearer, further)[1]';

  // The serial correction: given u, the days are independent
  vector[3] lx_ly_c = loadings(rho, persistence, kappa, is_flexible);
  matrix[n_nodes, n_orthants] beyond_given_u = orthants_given_u(
    limit_given_u(a, p, lx_ly_c[1], node), limit_given_u(b, q, lx_ly_c[2], node),
    orthant_a, orthant_b, sign, lx_ly_c[3], rough_legendre);
  matrix[n_nodes, n_cells] given_u = abs(between_cuts(beyond_given_u, nearer, further));
  matrix[n_nodes, n_cells + 1 + n_sums] emission
    = sum_out_missing(rescaled(given_u, chance, node_weight, least), term, term_weight);
  target += log_chance_of_days(emission, rho_u, node, node_weight, least,
                               tally, run, step, day, move);
}
