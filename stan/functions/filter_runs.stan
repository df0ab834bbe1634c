/**
 * The log-likelihood of one series, by a forward filter over the grid of u.
 *
 * A run of days that recurs is multiplied out once, and then crossed in one step.
 *
 * Past the columns of `emission`, the kinds come again as days that end their period.
 *
 * @param transition u's moves within a period and, with period noise, into the next period
 * @param run_first, run_second a kind of day and 0, or two earlier runs to join
 * @param step_through a kind of day, or minus the index of a run
 * @param step_rescales whether to rescale against underflow after that step
 */
real filter_runs(matrix emission, array[] matrix transition, vector node_weight,
                 array[] int run_first, array[] int run_second,
                 array[] int step_through, array[] int step_rescales) {
  int n = rows(node_weight);
  int kinds = cols(emission);
  array[size(run_first)] matrix[n, n] crossing;
  for (i in 1:size(run_first)) {
    if (run_second[i] == 0) {
      int crosses = run_first[i] > kinds;
      crossing[i] = scale_columns(transition[1 + crosses], emission[:, run_first[i] - crosses * kinds]');
    } else {
      crossing[i] = crossing[run_second[i]] * crossing[run_first[i]];
    }
  }
  vector[n] state = node_weight;
  real total = 0;
  for (s in 1:size(step_through)) {
    if (step_through[s] > 0) {
      int crosses = step_through[s] > kinds;
      state = transition[1 + crosses] * (emission[:, step_through[s] - crosses * kinds] .* state);
    } else {
      state = crossing[-step_through[s]] * state;
    }
    if (step_rescales[s]) {
      real mass = sum(state);
      total += log(abs(mass));
      state /= mass;
    }
  }
  return total;
}
