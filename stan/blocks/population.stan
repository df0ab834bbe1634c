// Priors
target += log_prior_of(prior_whitening * (coefficient - prior_mean), is_student_t);
score ~ std_normal();
sigma_score ~ std_normal();
between_score ~ std_normal();

// Each person's coefficients (rows) at the mean of people like them, and the factor of their spread
matrix[n_participants, n_own] own
  = rep_matrix(append_row(coefficient, fixed_mean)[mean_of]', n_participants);
if (n_modifiers > 0) {
  own += modifier * to_matrix(append_row(coefficient, 0)[slope_of], n_modifiers, n_own);
}
matrix[n_personal, n_personal] root = correlation_root;
if (n_between > 0) {
  real rho_between = rho_between_limit * (2 * Phi(between_score[1]) - 1);
  root[correlated[2], correlated[1]] = rho_between;
  root[correlated[2], correlated[2]] = sqrt(1 - square(rho_between));
}
if (n_pooled > 0) {
  vector[n_sigmas] sigma = sigma_from_score(sigma_score, heterogeneity_scale);
  root = root .* rep_matrix(append_row(sigma, fixed_sd)[sd_of], n_personal);
}
