/** Each participant's coefficients (rows), from their standard-normal deviations. */
matrix participant_coefficients(vector population_mean, vector sigma, matrix deviation) {
  return rep_matrix(population_mean', rows(deviation)) + scale_columns(deviation, sigma');
}

/** Linear predictors, where each row of `design` takes the coefficients of its `owner`. */
vector own_predictor(matrix design, matrix coefficients, array[] int owner) {
  return (design .* coefficients[owner]) * rep_vector(1, cols(design));
}
