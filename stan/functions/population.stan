/** Each participant's coefficients (rows), from their standard-normal deviations if pooled. */
matrix participant_coefficients(vector population_mean, vector sigma, matrix deviation) {
  if (rows(deviation) == 0) {
    return rep_matrix(population_mean', 1);
  }
  return rep_matrix(population_mean', rows(deviation)) + scale_columns(deviation, sigma');
}

/** Linear predictors, where each row of `design` takes the coefficients of its `owner`. */
vector own_predictor(matrix design, matrix coefficients, array[] int owner) {
  if (cols(design) == 0) {
    return rep_vector(0, rows(design));
  }
  if (rows(coefficients) == 1) {
    return design * coefficients[1]';
  }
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

/** The half-Cauchy prior on `sigma_from_free(free)`, with its Jacobian, less a constant. */
real log_sigma_prior(vector free, vector sigma, int n_participants, real scale) {
  return sum(0.5 / sqrt(n_participants) * log1p_exp(free) + log_inv_logit(free)
             - log1p(square(sigma / scale)));
}
