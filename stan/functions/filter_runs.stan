/**
 * The log-likelihood of one series, by a forward filter over the confounder's grid.
 *
 * A run of days that recurs is multiplied out once, and then crossed in one step. The first runs
 * are single days of the kinds `run_kind`; each later one joins two earlier runs.
 *
 * @param step a kind of day if positive, else minus the index of a run
 * @param block_end the steps after which the state is rescaled, so that it cannot underflow
 */
real filter_runs(matrix emission, matrix transition, vector node_weight, array[] int run_kind,
                 array[,] int run_join, array[] int step, array[] int block_end) {
  int n = rows(node_weight);
  int n_single = size(run_kind);
  array[n_single + size(run_join)] matrix[n, n] run;
  for (i in 1:n_single) {
    run[i] = scale_columns(transition, emission[:, run_kind[i]]');
  }
  for (i in 1:size(run_join)) {
    run[n_single + i] = run[run_join[i, 2]] * run[run_join[i, 1]];
  }
  vector[n] state = node_weight;
  real total = 0;
  for (block in 1:size(block_end)) {
    for (s in (block == 1 ? 1 : block_end[block - 1] + 1):block_end[block]) {
      if (step[s] > 0) {
        state = transition * (emission[:, step[s]] .* state);
      } else {
        state = run[-step[s]] * state;
      }
    }
    real mass = sum(state);
    total += log(mass);
    state /= mass;
  }
  return total;
}
