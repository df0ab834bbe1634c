// The log-likelihood, from the chance of each kind of day (column of `emission`) at each node
if (n_tallies > 0) {
  target += log(emission[1, tally_kind]) * tally_days;
} else {
  matrix[n_nodes, n_nodes] transition;
  if (n_modes > 0) {
    transition = transition_by_modes(rho_u, from_modes, to_modes, mode_power, mode_is_odd);
  } else {
    transition = confounder_transition(rho_u, node, chance_floor);
  }
  if (n_steps > 0) {
    target += filter_runs(emission, transition, node_weight,
                          run_first, run_second, step_through, step_rescales);
  } else {
    target += filter_lanes(emission, transition, node_weight, day_lanes, day_moves, day_series,
                           day_widest, move_kind, move_source, lane_series, series_lane);
  }
}
