/**
 * Rescales each column of `given_u` to average its exact `chance`, smoothly held above
 * `chance_floor`. So the filter gives the product of those chances times a serial correction,
 * which is 1 when rho_u is 0.
 */
matrix rescaled(matrix given_u, vector chance, vector node_weight, real chance_floor) {
  matrix[rows(given_u), cols(given_u)] positive = given_u + chance_floor;
  vector[rows(chance)] exact = sqrt(square(chance) + square(chance_floor));
  return scale_columns(positive, exact' ./ (node_weight' * positive));
}

/**
 * Extends the columns of complete days to every kind of day: one with nothing to explain, and
 * then each weighted sum over what is missing.
 */
matrix sum_out_missing(matrix complete, array[,] int term, matrix term_weight) {
  int n = rows(complete);
  if (cols(term_weight) == 0) {
    return append_col(complete, rep_vector(1, n));
  }
  matrix[n, cols(term_weight)] sums = scale_columns(complete[:, term[1]], term_weight[1]);
  for (i in 2:size(term)) {
    sums += scale_columns(complete[:, term[i]], term_weight[i]);
  }
  return append_col(complete, append_col(rep_vector(1, n), sums));
}
