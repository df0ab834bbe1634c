/** The square root, with a finite gradient at 0. */
real soft_sqrt(real value) {
  return sqrt(value + 1e-14);
}

/** sign (predictor + loading u) over the sd of what is left, for each node (row) and case. */
matrix limit_given_u(vector predictor, vector sign, real loading, vector node) {
  real noise = sqrt(1 - square(loading));
  return append_col(rep_vector(1 / noise, rows(node)), node * (loading / noise))
         * append_col(sign .* predictor, sign)';
}

/**
 * The chance that u moves to each node (row) from each node (column).
 * With no move rarer than `chance_floor`, the filter's gradient cannot overflow.
 */
matrix confounder_transition(real rho_u, vector node, real chance_floor) {
  int n = rows(node);
  real spread = sqrt(2 * (1 - square(rho_u)));
  matrix[n, n] step = rep_matrix(node / spread, n) - rep_matrix(node' * (rho_u / spread), n);
  matrix[n, n] density = exp(-square(step)) + chance_floor;
  return scale_columns(density, inv(rep_row_vector(1, n) * density));
}

/**
 * The same, from the modes of u's motion on the grid, each of which fades as a power of |rho_u|.
 *
 * As rho_u nears 1, a step is far shorter than the nodes are apart, and on a few nodes u could
 * not move at all. The modes stay accurate, at the price of slightly negative entries.
 *
 * @param is_odd 1 for a mode that changes sign with u, and so with rho_u
 */
matrix transition_by_modes(real rho_u, matrix from_modes, matrix to_modes, vector power,
                           vector is_odd) {
  real strength = soft_sqrt(square(rho_u));
  vector[rows(power)] kept = exp(power * log(strength)) .* (1 + is_odd * (rho_u / strength - 1));
  return scale_columns(from_modes, kept') * to_modes;
}
