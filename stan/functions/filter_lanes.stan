/**
 * The log-likelihood of several series, which advance together by one matrix product a day.
 *
 * The state has a lane (column) for each series and each value of the missing exposures that
 * still carry over. A move takes a lane through a kind of day. When a missing exposure stops
 * mattering, two moves end in one lane: those lanes come first, and their second moves last.
 * The last four arguments list one day after another.
 *
 * @param transition u's moves within a period and, with period noise, into the next period
 * @param day_crossings how many lanes end their period, and `crossing_lane` which they are
 * @param day_series on a day that rescales against underflow, the number of series; else 0
 * @param day_widest on such a day, the most lanes that one series has
 * @param move_source the lane that each move leaves
 * @param lane_series for each day that rescales, each lane's series
 * @param series_lane for each such day, the series' first lanes, their second, and so on
 */
real filter_lanes(matrix emission, array[] matrix transition, vector node_weight,
                  array[] int day_lanes, array[] int day_moves, array[] int day_crossings,
                  array[] int crossing_lane, array[] int day_series,
                  array[] int day_widest, array[] int move_kind, array[] int move_source,
                  array[] int lane_series, array[] int series_lane) {
  int n = rows(node_weight);
  int width = max(day_lanes);
  matrix[n, width] state = rep_matrix(node_weight, width);
  real total = 0;
  int move_at = 1;
  int crossing_at = 1;
  int lane_at = 1;
  int member_at = 1;
  for (t in 1:size(day_lanes)) {
    int lanes = day_lanes[t];
    int series = day_series[t];
    int merging = day_moves[t] - lanes;
    matrix[n, lanes] moved = emission[:, segment(move_kind, move_at, lanes)]
                             .* state[:, segment(move_source, move_at, lanes)];
    if (merging > 0) {
      moved[:, 1:merging] += emission[:, segment(move_kind, move_at + lanes, merging)]
                             .* state[:, segment(move_source, move_at + lanes, merging)];
    }
    move_at += day_moves[t];
    int crossings = day_crossings[t];
    matrix[n, lanes] advanced = transition[crossings == lanes ? 2 : 1] * moved;
    if (crossings > 0 && crossings < lanes) {
      advanced[:, segment(crossing_lane, crossing_at, crossings)]
        = transition[2] * moved[:, segment(crossing_lane, crossing_at, crossings)];
    }
    crossing_at += crossings;
    if (series > 0) {
      // A series with fewer lanes than the most points to the 0.
      int members = series * day_widest[t];
      row_vector[lanes + 1] lane_mass = append_col(rep_row_vector(1, n) * advanced, 0);
      row_vector[series] mass
        = rep_row_vector(1, day_widest[t])
          * to_matrix(lane_mass[segment(series_lane, member_at, members)], series, day_widest[t])';
      // By modes, a wild point can have a negative mass. The self-check finds where that matters.
      total += sum(log(abs(mass)));
      advanced = scale_columns(advanced, inv(mass)[segment(lane_series, lane_at, lanes)]);
      lane_at += lanes;
      member_at += members;
    }
    state[:, 1:lanes] = advanced;
  }
  return total;
}
