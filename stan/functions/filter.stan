#include functions/columns.stan
#include functions/score.stan
#include functions/confounder.stan
#include functions/emission.stan
#include functions/filter_runs.stan
#include functions/filter_lanes.stan

/**
 * Gives the log-likelihood from the chance of each kind of day (column of `emission`) at each node.
 * The other arguments hold the days, as declarations/filter.stan describes them.
 */
real log_likelihood_of_days(matrix emission, array[] matrix transition, vector node_weight,
                            array[] int tally_kind, vector tally_days,
                            array[,] int day_run, array[,] int joined_run, array[,] int run_step,
                            array[,] int lane_day, array[] int move_kind, array[] int move_source,
                            array[,] int detour, array[] int detour_lane,
                            array[] int lane_series, array[] int series_lane) {
  if (size(tally_kind) > 0) {
    return log(emission[1, tally_kind]) * tally_days;
  } else if (size(run_step) > 0) {
    return filter_runs(emission, transition, node_weight, day_run, joined_run, run_step);
  } else {
    return filter_lanes(emission, transition, node_weight, lane_day, move_kind, move_source,
                        detour, detour_lane, lane_series, series_lane);
  }
}
