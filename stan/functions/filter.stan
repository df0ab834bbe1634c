#include functions/columns.stan
#include functions/confounder.stan
#include functions/emission.stan
#include functions/filter_runs.stan
#include functions/filter_lanes.stan

/**
 * The log-likelihood, from the chance of each kind of day (column) given u at each node (row).
 * The data list the days in the one form that is quickest for them.
 *
 * @param tally each kind and its number of days: all that matters when days are independent
 */
real log_chance_of_days(matrix emission, real rho_u, vector node, vector node_weight, real least,
                        array[,] int tally, array[,] int run, array[,] int step,
                        array[,] int day, array[] int move) {
  real total;
  if (size(tally) > 0) {
    total = log(emission[1, tally[:, 1]]) * to_vector(tally[:, 2]);
  } else if (size(step) > 0) {
    total = filter_runs(emission, confounder_transition(rho_u, node, least), node_weight,
                        run, step);
  } else {
    total = filter_lanes(emission, confounder_transition(rho_u, node, least), node_weight,
                         day, move);
  }
  return total;
}
