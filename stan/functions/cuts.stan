/**
 * Gives the chance of each cell (column), from the orthants beyond its corners.
 *
 * A level lies beyond its cut that is nearer to the threshold, and not beyond its further one. An
 * outermost level has no further cut, and that corner points past the last orthant.
 *
 * @param corner for each cell, the orthants at: both nearer cuts; the outcome's further cut; the
 *   dose's further cut; and both further cuts
 */
matrix between_cuts(matrix beyond, array[,] int corner) {
  matrix[rows(beyond), size(corner)] chance = beyond[:, corner[:, 1]];
  if (min(corner[:, 2]) <= cols(beyond) || min(corner[:, 3]) <= cols(beyond)) {
    matrix[rows(beyond), cols(beyond) + 1] padded = append_col(beyond, rep_vector(0, rows(beyond)));
    chance -= padded[:, corner[:, 2]];
    if (min(corner[:, 3]) <= cols(beyond)) {
      chance -= padded[:, corner[:, 3]] - padded[:, corner[:, 4]];
    }
  }
  return chance;
}

/**
 * Gives the chance of each cell (column) given u at each node (row).
 *
 * An orthant's chance is Phi2(p a, q b; p q rho). Given u the days are independent, so these
 * columns are all that the filter needs.
 *
 * @param a, b for each case of the two equations, how far its predictor lies above its cut
 * @param lx_ly_c as `loadings` gives them
 * @param has_exposure 0 for assignment only, where `a` is ignored
 */
matrix cells_given_u(vector a, vector p, vector b, vector q, real rho, vector lx_ly_c,
                     int has_exposure, array[] int orthant_a, array[] int orthant_b,
                     array[,] int corner, matrix legendre, matrix rough_legendre, matrix laguerre,
                     vector node, vector node_weight, real chance_floor) {
  int n = size(orthant_a);
  vector[n] beyond;
  matrix[rows(node), n] beyond_given_u;
  matrix[rows(node), rows(b)] b_given_u = limit_given_u(b, q, lx_ly_c[2], node);
  if (has_exposure) {
    vector[n] sign = p[orthant_a] .* q[orthant_b];
    beyond = orthant((p .* a)[orthant_a], (q .* b)[orthant_b], sign, rho, legendre, laguerre);
    beyond_given_u = orthants_given_u(limit_given_u(a, p, lx_ly_c[1], node), b_given_u,
                                      orthant_a, orthant_b, sign, lx_ly_c[3], rough_legendre);
  } else {
    beyond = Phi(q .* b)[orthant_b];
    beyond_given_u = Phi(b_given_u)[:, orthant_b];
  }
  return rescaled(abs(between_cuts(beyond_given_u, corner)),
                  between_cuts(rep_matrix(beyond', 1), corner)[1]', node_weight, chance_floor);
}
