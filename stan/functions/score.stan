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

/**
 * Gives u's correlation across each gap, which is 0 for a gap of no steps.
 *
 * @param gap for each, the number of steps within a period, and the number into the next
 */
vector memory_over(array[,] int gap, real rho_u, real period_share) {
  real across = (1 - period_share) * rho_u;
  real within = period_share + across;
  vector[size(gap)] memory = rep_vector(0, size(gap));
  for (i in 1:size(gap)) {
    if (gap[i, 1] > 0 && gap[i, 2] > 0) {
      memory[i] = within ^ gap[i, 1] * across ^ gap[i, 2];
    } else if (gap[i, 1] > 0) {
      memory[i] = gap[i, 1] == 1 ? within : within ^ gap[i, 1];
    } else if (gap[i, 2] > 0) {
      memory[i] = gap[i, 2] == 1 ? across : across ^ gap[i, 2];
    }
  }
  return memory;
}
