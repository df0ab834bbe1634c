/**
 * Gives Phi2(a, b; sign * rho) less Phi(a) Phi(b), for each element.
 *
 * That is the integral of the joint density over the correlation, from 0. With the correlation
 * written as tanh(t), the integrand stays smooth as |rho| nears 1, and one matrix product serves
 * all elements. The error is absolute, so the far tail is noise: see `tail_orthant`.
 *
 * @param legendre Gauss-Legendre nodes on (0, 1), and their weights, as two columns
 */
vector dependence(vector a, vector b, vector sign, real rho, matrix legendre) {
  int n = rows(legendre);
  real span = atanh(rho);
  vector[n] point = legendre[:, 1];
  vector[n] weight = legendre[:, 2];
  vector[n] t = span * point;
  vector[n] cosh_t = cosh(t);
  matrix[rows(a), n] exponent = append_col(square(a) + square(b), sign .* a .* b)
                                * append_col(-0.5 * square(cosh_t), sinh(t) .* cosh_t)';
  return sign .* (exp(exponent) * (span / (2 * pi()) * weight ./ cosh_t));
}

/**
 * Gives Phi2(a, b; sign * rho) where it is tiny, to a small relative error.
 *
 * Integrates phi(z) Phi((high - r z) / c) over z < low, where it falls off almost exponentially.
 *
 * @param laguerre Gauss-Laguerre nodes and their weights, as two columns
 */
vector tail_orthant(vector a, vector b, vector sign, real rho, matrix laguerre) {
  int n = rows(a);
  real c = sqrt(1 - square(rho));
  vector[n] r = sign * rho;
  vector[n] low = fmin(a, b);
  vector[n] high = a + b - low;
  vector[n] edge = (high - r .* low) / c;
  vector[n] hazard = exp(-0.5 * square(edge) - log_Phi(edge)) / sqrt(2 * pi());
  vector[n] decay = fmax(-low + fmax(-r, 0) .* hazard / c, 1);
  int m = rows(laguerre);
  vector[m] point = laguerre[:, 1];
  vector[m] weight = laguerre[:, 2];
  matrix[n, m] z = rep_matrix(low, m) - inv(decay) * point';
  matrix[n, m] inner = (rep_matrix(high, m) - rep_matrix(r, m) .* z) / c;
  matrix[n, m] integrand = exp(to_matrix(log_Phi(to_vector(inner)), n, m) - 0.5 * square(z));
  return (integrand * (weight .* exp(point))) ./ decay / sqrt(2 * pi());
}

/**
 * Gives the bivariate-normal orthant probabilities Phi2(a, b; sign * rho), one for each element.
 * With a `laguerre` rule, those under about 1e-11 come from `tail_orthant`.
 */
vector orthant(vector a, vector b, vector sign, real rho, matrix legendre, matrix laguerre) {
  vector[rows(a)] chance = Phi(a) .* Phi(b);
  if (rows(legendre) > 0) {
    chance += dependence(a, b, sign, rho, legendre);
  }
  if (rows(laguerre) == 0) {
    return chance;
  }
  vector[rows(a)] tail_share = fmin(fmax(2 - chance / 1e-11, 0), 1);
  return tail_share .* tail_orthant(a, b, sign, rho, laguerre) + (1 - tail_share) .* chance;
}
