/**
 * The chance of each cell (column) given the confounder at each node (row).
 *
 * Each column is rescaled to average that cell's orthant probability. So the filter gives the
 * product of the orthants times a serial correction, which is 1 when rho_u is 0.
 */
matrix cell_emission(vector p, vector a, vector x_sign, array[] int cell_a, vector b,
                     vector y_sign, array[] int cell_b, real rho, vector node,
                     vector node_weight, real least) {
  int n = rows(node);
  if (n == 1) {
    return to_matrix(p');
  }
  // The offset keeps the gradient finite at rho = 0.
  real loading = sqrt(abs(rho) + 1e-14);
  real noise = sqrt(1 - abs(rho));
  matrix[n, rows(a)] exposure = Phi(
    append_col(rep_vector(1 / noise, n), node * (loading / noise)) * append_col(a, x_sign)');
  matrix[n, rows(b)] outcome = Phi(
    append_col(rep_vector(1 / noise, n), node * (rho / loading / noise)) * append_col(b, y_sign)');
  matrix[n, rows(p)] joint = exposure[:, cell_a] .* outcome[:, cell_b] + least;
  return scale_columns(joint, p' ./ (node_weight' * joint));
}

/**
 * Extends the cells' columns to every kind of day: a day with nothing to explain, an impossible
 * one, sums over a missing exposure or outcome, and averages over an unknown assignment.
 */
matrix sum_out_missing(matrix cells, array[,] int summed, array[,] int averaged) {
  int n = rows(cells);
  matrix[n, cols(cells) + 2] known = append_col(cells, rep_matrix([1, 0], n));
  if (size(summed) + size(averaged) == 0) {
    return known;
  }
  matrix[n, cols(known) + size(summed)] partial
    = append_col(known, known[:, summed[:, 1]] + known[:, summed[:, 2]]);
  if (size(averaged) == 0) {
    return partial;
  }
  return append_col(partial, 0.5 * (partial[:, averaged[:, 1]] + partial[:, averaged[:, 2]]));
}
