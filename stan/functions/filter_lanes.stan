/**
 * The log-likelihood of several series, which advance together by one matrix product a day.
 *
 * @param kind the kind of each day (row) of each series (column)
 */
real filter_lanes(matrix emission, matrix transition, vector node_weight, array[,] int kind,
                  int rescale_every) {
  int n = rows(node_weight);
  int n_days = size(kind);
  int n_lanes = size(kind[1]);
  matrix[n, n_lanes] state = rep_matrix(node_weight, n_lanes);
  real total = 0;
  for (t in 1:n_days) {
    state = transition * (emission[:, kind[t]] .* state);
    if (t % rescale_every == 0 || t == n_days) {
      row_vector[n_lanes] mass = rep_row_vector(1, n) * state;
      total += sum(log(mass));
      state = scale_columns(state, inv(mass));
    }
  }
  return total;
}
