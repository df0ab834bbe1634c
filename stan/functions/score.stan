/**
 * A parameter from its standard-normal score. Its `power`-th root is uniform over `range`.
 * Scores give the sampler normal tails, where a logit would give longer ones.
 */
real from_score(real score, vector range, int power) {
  real root = range[1] + (range[2] - range[1]) * Phi(score);
  return power == 1 ? root : root * abs(root);
}
