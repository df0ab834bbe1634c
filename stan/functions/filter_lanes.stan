/**
 * Gives the log-likelihood of several series, which advance together by one matrix product a day.
 *
 * The state has a lane (column) for each series and each value of the missing exposures that
 * still carry over. A move takes a lane through a kind of day. When a missing exposure stops
 * mattering, two moves end in one lane: those lanes come first, and their second moves last.
 * Most lanes then cross the day's usual gap, and the others take a detour across their own.
 * The last six arguments list one day after another.
 *
 * @param transition u's moves across each gap
 * @param lane_day a row for each day, whose columns are named at the top of the loop
 */
real filter_lanes(matrix emission, array[] matrix transition, vector node_weight,
                  array[,] int lane_day, array[] int move_kind, array[] int move_source,
                  array[,] int detour, array[] int detour_lane,
                  array[] int lane_series, array[] int series_lane) {
  int n = rows(node_weight);
  int width = max(lane_day[:, 1]);
  matrix[n, width] state = rep_matrix(node_weight, width);
  real total = 0;
  int move_at = 1;
  int detour_at = 1;
  int detour_lane_at = 1;
  int lane_at = 1;
  int member_at = 1;
  for (t in 1:size(lane_day)) {
    int lanes = lane_day[t, 1];
    int merging = lane_day[t, 2];    // lanes that a second move ends in
    int usual_gap = lane_day[t, 3];
    int detours = lane_day[t, 4];
    int series = lane_day[t, 5];     // 0, except on a day that rescales against underflow
    int widest = lane_day[t, 6];     // on such a day, the most lanes that one series has

    matrix[n, lanes] moved = emission[:, segment(move_kind, move_at, lanes)]
                             .* state[:, segment(move_source, move_at, lanes)];
    if (merging > 0) {
      moved[:, 1:merging] += emission[:, segment(move_kind, move_at + lanes, merging)]
                             .* state[:, segment(move_source, move_at + lanes, merging)];
    }
    move_at += lanes + merging;

    matrix[n, lanes] advanced = transition[usual_gap] * moved;
    for (d in detour_at:(detour_at + detours - 1)) {
      advanced[:, segment(detour_lane, detour_lane_at, detour[d, 2])]
        = transition[detour[d, 1]] * moved[:, segment(detour_lane, detour_lane_at, detour[d, 2])];
      detour_lane_at += detour[d, 2];
    }
    detour_at += detours;

    if (series > 0) {
      // A series with fewer lanes than the most points to the 0.
      row_vector[lanes + 1] lane_mass = append_col(rep_row_vector(1, n) * advanced, 0);
      row_vector[series] mass
        = rep_row_vector(1, widest)
          * to_matrix(lane_mass[segment(series_lane, member_at, series * widest)], series, widest)';
      // By modes, a wild point can have a negative mass. The self-check finds where that matters.
      total += sum(log(abs(mass)));
      advanced = scale_columns(advanced, inv(mass)[segment(lane_series, lane_at, lanes)]);
      lane_at += lanes;
      member_at += series * widest;
    }
    state[:, 1:lanes] = advanced;
  }
  return total;
}
