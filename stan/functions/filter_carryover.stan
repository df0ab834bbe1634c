/**
 * As `filter_lanes`, where a missing exposure carries over to the next day's outcome.
 *
 * The state has two branches, for that exposure being 0 and 1. Other days use only the first.
 *
 * @param kind for each day, and the moves between branches 0-0, 1-0, 0-1 and 1-1, each series' kind
 */
real filter_carryover(matrix emission, matrix transition, vector node_weight, array[,,] int kind,
                      int rescale_every) {
  int n = rows(node_weight);
  int n_days = size(kind);
  int n_lanes = size(kind[1, 1]);
  matrix[n, n_lanes] unexposed = rep_matrix(node_weight, n_lanes);
  matrix[n, n_lanes] exposed = rep_matrix(0, n, n_lanes);
  real total = 0;
  for (t in 1:n_days) {
    matrix[n, n_lanes] to_unexposed
      = emission[:, kind[t, 1]] .* unexposed + emission[:, kind[t, 2]] .* exposed;
    exposed = transition
              * (emission[:, kind[t, 3]] .* unexposed + emission[:, kind[t, 4]] .* exposed);
    unexposed = transition * to_unexposed;
    if (t % rescale_every == 0 || t == n_days) {
      row_vector[n_lanes] mass = rep_row_vector(1, n) * (unexposed + exposed);
      total += sum(log(mass));
      unexposed = scale_columns(unexposed, inv(mass));
      exposed = scale_columns(exposed, inv(mass));
    }
  }
  return total;
}
