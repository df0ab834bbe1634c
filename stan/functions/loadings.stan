/**
 * Gives lx and ly, the loadings of the two equations on u, and c, the correlation of their noise.
 * Turning u over changes nothing, so a negative persistence stands for its size with -kappa.
 */
vector loadings(real rho, real persistence, real kappa, int is_flexible) {
  if (is_flexible == 0) {
    real root = soft_sqrt(abs(rho));
    return [root, rho / root, 0]';
  }
  real ly = persistence / soft_sqrt(abs(persistence));
  real lx = rho * ly + kappa * sqrt((1 - square(rho)) * (1 - square(ly)));
  return [lx, ly, (rho - lx * ly) / sqrt((1 - square(lx)) * (1 - square(ly)))]';
}

/**
 * Gives each orthant (column) given u at each node (row), where the noise has correlation c.
 * These can be rough, as `rescaled` gives each its exact average. With no rule, c is 0.
 */
matrix orthants_given_u(matrix a, matrix b, array[] int orthant_a, array[] int orthant_b,
                        vector sign, real c, matrix rough_legendre) {
  int n = rows(a);
  matrix[n, rows(sign)] independent = Phi(a)[:, orthant_a] .* Phi(b)[:, orthant_b];
  if (rows(rough_legendre) == 0) {
    return independent;
  }
  return independent
         + to_matrix(dependence(to_vector(a[:, orthant_a]), to_vector(b[:, orthant_b]),
                                to_vector(rep_matrix(sign', n)), c, rough_legendre),
                     n, rows(sign));
}
