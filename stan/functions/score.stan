/**
 * Gives a parameter from its standard-normal score. Scores give the sampler normal tails, where a
 * logit would give longer ones.
 *
 * @param range the two ends of a uniform value, and a scale that the result is multiplied by
 * @param transform 1 for that value itself, 2 for its square with its sign, 3 for its square
 *   root, and 4 for its sine
 */
real from_score(real score, row_vector range, int transform) {
  real value = range[1] + (range[2] - range[1]) * Phi(score);
  if (transform == 2) {
    value = value * abs(value);
  } else if (transform == 3) {
    value = sqrt(value + 1e-14);
  } else if (transform == 4) {
    value = sin(value);
  }
  return range[3] * value;
}

/** Gives u's correlation with the next day's: within a period, and into the next period. */
vector daily_memory(real rho_u, real period_share) {
  real across = (1 - period_share) * rho_u;
  return [period_share + across, across]';
}
