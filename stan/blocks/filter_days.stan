// The log-likelihood, from the chance of each kind of day (column of `emission`) at each node
if (n_tallies > 0) {
  target += log(emission[1, tally_kind]) * tally_days;
} else {
  vector[2] memory = daily_memory(rho_u, period_share);
  array[n_transitions] matrix[n_nodes, n_nodes] transition;
  for (i in 1:n_transitions) {
    if (n_modes > 0) {
      transition[i] = transition_by_modes(memory[i], from_modes, to_modes, mode_power, mode_is_odd);
    } else {
      transition[i] = confounder_transition(memory[i], node, chance_floor);
    }
  }
  if (n_steps > 0) {
    target += filter_runs(emission, transition, node_weight,
                          run_first, run_second, step_through, step_rescales);
  } else {
    target += filter_lanes(emission, transition, node_weight, day_lanes, day_moves, day_crossings,
                           crossing_lane, day_series, day_widest, move_kind, move_source,
                           lane_series, series_lane);
  }
}
