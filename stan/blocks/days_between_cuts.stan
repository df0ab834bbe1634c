// The orthants: Phi2(p a, q limit; p q rho) lies beyond a cut, and an outcome lies between two
vector[n_orthants] beyond;
matrix[n_nodes, n_orthants] beyond_given_u;
vector[3] lx_ly_c = loadings(rho, persistence, kappa, is_flexible);
matrix[n_nodes, n_b] outcome_given_u = limit_given_u(limit, q, lx_ly_c[2], node);
if (n_alpha == 0) {
  // Assignment only
  beyond = Phi(q .* limit)[orthant_b];
  beyond_given_u = Phi(outcome_given_u)[:, orthant_b];
} else {
  beyond = orthant((p .* a)[orthant_a], (q .* limit)[orthant_b], sign, rho, legendre, laguerre);
  beyond_given_u = orthants_given_u(limit_given_u(a, p, lx_ly_c[1], node), outcome_given_u,
                                    orthant_a, orthant_b, sign, lx_ly_c[3], rough_legendre);
}
vector[n_cells] chance = between_cuts(rep_matrix(beyond', 1), nearer, further)[1]';

// The serial correction: given u, the days are independent
matrix[n_nodes, n_cells] given_u = abs(between_cuts(beyond_given_u, nearer, further));
matrix[n_nodes, n_cells + 1 + n_sums] emission
  = sum_out_missing(rescaled(given_u, chance, node_weight, chance_floor), term, term_weight);
#include blocks/filter_days.stan
