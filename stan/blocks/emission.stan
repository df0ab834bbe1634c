// From the signed predictors a and b to the chance of each kind of day at each node.
vector[n_cells] p = positive_orthant(a[cell_a], b[cell_b], cell_sign, rho, least, legendre,
                                     exact_tails, laguerre);
matrix[n_nodes, n_kinds] emission = sum_out_missing(
  cell_emission(p, a, x_sign, cell_a, b, y_sign, cell_b, rho, node, node_weight, least),
  summed, averaged);
