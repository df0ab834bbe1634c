/** Each participant's coefficients (rows), from their standard-normal deviations. */
matrix participant_coefficients(vector population_mean, vector sigma, matrix deviation) {
  return rep_matrix(population_mean', rows(deviation)) + scale_columns(deviation, sigma');
}

/** Linear predictors, where each row of `design` takes the coefficients of its `owner`. */
vector own_predictor(matrix design, matrix coefficients, array[] int owner) {
  return (design .* coefficients[owner]) * rep_vector(1, cols(design));
}

/**
 * Standard deviations from unconstrained values: linear over the range that the data can resolve,
 * and exponential at both ends. On Stan's usual log scale, a sigma that may be near 0 makes a
 * funnel, which halves the sampler's step.
 */
vector sigma_from_free(vector free, int n_participants) {
  return expm1(0.5 / sqrt(n_participants) * log1p_exp(free));
}

/** The log Jacobian of `sigma_from_free`, less a constant. */
real log_sigma_slope(vector free, int n_participants) {
  return sum(0.5 / sqrt(n_participants) * log1p_exp(free) + log_inv_logit(free));
}
