/** Gives the square root, with a finite gradient at 0. */
real soft_sqrt(real value) {
  return sqrt(value + 1e-14);
}

/** Gives sign (predictor + loading u) over the sd of the rest, for each node (row) and case. */
matrix limit_given_u(vector predictor, vector sign, real loading, vector node) {
  real noise = sqrt(1 - square(loading));
  return append_col(rep_vector(1 / noise, rows(node)), node * (loading / noise))
         * append_col(sign .* predictor, sign)';
}

/**
 * Gives the chance that u moves to each node (row) from each node (column), where `memory` is the
 * correlation of the two values.
 * With no move rarer than `chance_floor`, the filter's gradient cannot overflow.
 */
matrix confounder_transition(real memory, vector node, real chance_floor) {
  int n = rows(node);
  real spread = sqrt(2 * (1 - square(memory)));
  matrix[n, n] step = rep_matrix(node / spread, n) - rep_matrix(node' * (memory / spread), n);
  matrix[n, n] density = exp(-square(step)) + chance_floor;
  return scale_columns(density, inv(rep_row_vector(1, n) * density));
}

/**
 * Gives the same from the modes of u's motion on the grid, each of which fades as a power of |memory|.
 *
 * As memory nears 1, a step is far shorter than the nodes are apart, and on a few nodes u could
 * not move at all. The modes stay accurate, at the price of slightly negative entries.
 *
 * @param is_odd 1 for a mode that changes sign with u, and so with its memory
 */
matrix transition_by_modes(real memory, matrix from_modes, matrix to_modes, vector power,
                           vector is_odd) {
  real strength = soft_sqrt(square(memory));
  vector[rows(power)] kept = exp(power * log(strength)) .* (1 + is_odd * (memory / strength - 1));
  return scale_columns(from_modes, kept') * to_modes;
}

/** Gives a transition matrix for each gap's `memory`, by modes if there are any. */
array[] matrix transitions(vector memory, vector node, real chance_floor, matrix from_modes,
                           matrix to_modes, vector mode_power, vector mode_is_odd) {
  array[rows(memory)] matrix[rows(node), rows(node)] transition;
  for (i in 1:rows(memory)) {
    if (rows(mode_power) > 0) {
      transition[i] = transition_by_modes(memory[i], from_modes, to_modes, mode_power, mode_is_odd);
    } else {
      transition[i] = confounder_transition(memory[i], node, chance_floor);
    }
  }
  return transition;
}
