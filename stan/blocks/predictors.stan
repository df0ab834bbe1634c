// Each person's own coefficients, and the two predictors
if (n_pooled > 0) {
  own += departures_lp(deviation, root, precision,
                       guessed_slope(own[:, personal], precision, precision_owner,
                                     precision_times_mean)) * to_own;
}
matrix[n_participants, n_alpha] alpha = own[:, 1:n_alpha];
matrix[n_participants, n_beta] beta = own[:, (n_alpha + 1):(n_alpha + n_beta)];
vector[n_a] a = own_predictor(exposure_design, alpha, a_owner);
vector[n_b] b = own_predictor(outcome_design, beta, b_owner) + direct;
