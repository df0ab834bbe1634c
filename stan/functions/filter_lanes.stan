/**
 * The log-likelihood of several series, which advance together by one matrix product a day.
 *
 * The state has a lane (column) for each series and each value of the missing exposures that
 * still carry over. A move takes a lane through a kind of day. When a missing exposure stops
 * mattering, two moves end in one lane: those lanes come first, and their second moves last.
 *
 * @param day where its part of `move` starts, its lanes, its moves, and, on a day that rescales
 *            against underflow, its series and the most lanes that one has
 * @param move for each day: the moves' kinds, and the lanes that they leave. To rescale: each
 *             lane's series, then the series' first lanes, their second, and so on
 */
real filter_lanes(matrix emission, matrix transition, vector node_weight, array[,] int day,
                  array[] int move) {
  int n = rows(node_weight);
  int width = max(day[:, 2]);
  matrix[n, width] state = rep_matrix(node_weight, width);
  real total = 0;
  for (t in 1:size(day)) {
    int at = day[t, 1];
    int lanes = day[t, 2];
    int moves = day[t, 3];
    int series = day[t, 4];
    int merging = moves - lanes;
    matrix[n, lanes] moved = emission[:, segment(move, at, lanes)]
                             .* state[:, segment(move, at + moves, lanes)];
    if (merging > 0) {
      moved[:, 1:merging] += emission[:, segment(move, at + lanes, merging)]
                             .* state[:, segment(move, at + moves + lanes, merging)];
    }
    matrix[n, lanes] advanced = transition * moved;
    if (series > 0) {
      // A series with fewer lanes than the most points to the 0.
      row_vector[lanes + 1] lane_mass = append_col(rep_row_vector(1, n) * advanced, 0);
      row_vector[series] mass
        = rep_row_vector(1, day[t, 5])
          * to_matrix(lane_mass[segment(move, at + 2 * moves + lanes, series * day[t, 5])],
                      series, day[t, 5])';
      total += sum(log(mass));
      advanced = scale_columns(advanced, inv(mass)[segment(move, at + 2 * moves, lanes)]);
    }
    state[:, 1:lanes] = advanced;
  }
  return total;
}
