/**
 * The log-likelihood of one series, by a forward filter over the grid of u.
 *
 * A run of days that recurs is multiplied out once, and then crossed in one step.
 *
 * @param run a kind of day and 0, or two earlier runs to join
 * @param step a kind of day, or minus the index of a run; then 1 to rescale against underflow
 */
real filter_runs(matrix emission, matrix transition, vector node_weight, array[,] int run,
                 array[,] int step) {
  int n = rows(node_weight);
  array[size(run)] matrix[n, n] crossing;
  for (i in 1:size(run)) {
    if (run[i, 2] == 0) {
      crossing[i] = scale_columns(transition, emission[:, run[i, 1]]');
    } else {
      crossing[i] = crossing[run[i, 2]] * crossing[run[i, 1]];
    }
  }
  vector[n] state = node_weight;
  real total = 0;
  for (s in 1:size(step)) {
    if (step[s, 1] > 0) {
      state = transition * (emission[:, step[s, 1]] .* state);
    } else {
      state = crossing[-step[s, 1]] * state;
    }
    if (step[s, 2]) {
      real mass = sum(state);
      total += log(mass);
      state /= mass;
    }
  }
  return total;
}
