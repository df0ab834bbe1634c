/**
 * A parameter from its standard-normal score. Its `power`-th root is uniform over `range`.
 * Scores give the sampler normal tails, where a logit would give longer ones.
 */
real from_score(real score, vector range, int power) {
  real root = range[1] + (range[2] - range[1]) * Phi(score);
  return power == 1 ? root : root * abs(root);
}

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
 * With no move rarer than `least`, the filter's gradient cannot overflow.
 */
matrix confounder_transition(real rho_u, vector node, real least) {
  int n = rows(node);
  real spread = sqrt(2 * (1 - square(rho_u)));
  matrix[n, n] step = rep_matrix(node / spread, n) - rep_matrix(node' * (rho_u / spread), n);
  matrix[n, n] density = exp(-square(step)) + least;
  return scale_columns(density, inv(rep_row_vector(1, n) * density));
}
