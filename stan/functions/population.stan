/**
 * The participants' deviations (rows), from coordinates in which NUTS meets no funnel.
 *
 * The data hold a normal guess at each one's likelihood: precision[k] has row k of everyone's
 * precision, and `pull` is that times its mode. With the population, the guess makes a normal
 * posterior for the deviations, and `standard` is their distance from it, by Cholesky's factor.
 * Any guess leaves the model as it is; a good one leaves `standard` close to standard normal.
 */
matrix uncentred_lp(matrix standard, vector population_mean, vector sigma,
                    array[] matrix precision, matrix pull) {
  int n = rows(standard);
  int m = cols(standard);
  array[m] matrix[n, m + 1] factor;
  for (k in 1:m) {
    matrix[n, m + 1] equation = sigma[k] * append_col(scale_columns(precision[k], sigma'),
                                                      pull[:, k] - precision[k] * population_mean);
    equation[:, k] += 1;
    for (j in 1:(k - 1)) {
      equation -= factor[j] .* rep_matrix(factor[j][:, k], m + 1);
    }
    factor[k] = equation .* rep_matrix(inv_sqrt(equation[:, k]), m + 1);
    target += -sum(log(factor[k][:, k]));
  }
  matrix[n, m] deviation = rep_matrix(0, n, m);
  for (back in 1:m) {
    int k = m + 1 - back;
    vector[n] known = (factor[k][:, 1:m] .* deviation) * rep_vector(1, m);
    deviation[:, k] = (standard[:, k] + factor[k][:, m + 1] - known) ./ factor[k][:, k];
  }
  return deviation;
}

/** Each participant's coefficients (rows), with their prior. No guess is a guess of 0. */
matrix participant_coefficients_lp(vector population_mean, vector sigma, matrix standard,
                                   array[] matrix precision, matrix pull) {
  if (rows(standard) == 0) {
    return rep_matrix(population_mean', 1);
  }
  matrix[rows(standard), cols(standard)] deviation = standard;
  if (rows(pull) > 0) {
    deviation = uncentred_lp(standard, population_mean, sigma, precision, pull);
  }
  target += -0.5 * sum(square(deviation));
  return rep_matrix(population_mean', rows(deviation)) + scale_columns(deviation, sigma');
}

/** Linear predictors, where each row of `design` takes the coefficients of its `owner`. */
vector own_predictor(matrix design, matrix coefficients, array[] int owner) {
  if (cols(design) == 0) {
    return rep_vector(0, rows(design));
  }
  if (rows(coefficients) == 1) {
    return design * coefficients[1]';
  }
  return (design .* coefficients[owner]) * rep_vector(1, cols(design));
}

/** Half-Cauchy standard deviations from standard-normal scores, which have no long tail. */
vector sigma_from_score(vector score, real scale) {
  return scale ./ tan(pi() / 2 * Phi(-score));
}
