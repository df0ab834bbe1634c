/**
 * Gives the log-likelihood of one series, by a forward filter over the grid of u.
 *
 * A run of days that recurs is multiplied out once, and then crossed in one step.
 *
 * @param transition u's moves across each gap
 * @param day_run the first runs, of one day each: its kind and its gap
 * @param joined_run the later runs, each of which joins two earlier ones
 * @param run_step for each step: a run, or else 0 and a day's kind and gap; and last, 1 if the
 *   state is then rescaled against underflow
 */
real filter_runs(matrix emission, array[] matrix transition, vector node_weight,
                 array[,] int day_run, array[,] int joined_run, array[,] int run_step) {
  int n = rows(node_weight);
  array[size(day_run) + size(joined_run)] matrix[n, n] crossing;
  for (i in 1:size(day_run)) {
    crossing[i] = scale_columns(transition[day_run[i, 2]], emission[:, day_run[i, 1]]');
  }
  for (i in 1:size(joined_run)) {
    crossing[size(day_run) + i] = crossing[joined_run[i, 2]] * crossing[joined_run[i, 1]];
  }
  vector[n] state = node_weight;
  real total = 0;
  for (s in 1:size(run_step)) {
    if (run_step[s, 1] > 0) {
      state = crossing[run_step[s, 1]] * state;
    } else {
      state = transition[run_step[s, 3]] * (emission[:, run_step[s, 2]] .* state);
    }
    if (run_step[s, 4]) {
      real mass = sum(state);
      total += log(abs(mass));
      state /= mass;
    }
  }
  return total;
}
