/**
 * Gives people's standardised deviations (rows), from coordinates in which NUTS meets no funnel.
 *
 * Each person's log-likelihood is taken to be quadratic in their coefficients, with a `slope` at
 * their population mean and a `precision`: everyone's first rows, then their second, and so on.
 * With the population, whose covariance is root root', that makes a normal posterior for the
 * deviations, and `standard` is their distance from it, by Cholesky's factor. Any guess leaves the
 * model as it is; a good one leaves `standard` close to standard normal.
 */
matrix uncentred_lp(matrix standard, matrix root, matrix precision, matrix slope) {
  int n = rows(standard);
  int m = cols(standard);
  matrix[n * m, m] half_scaled = precision * root;
  matrix[n, m] scaled_slope = slope * root;
  array[m] matrix[n, m + 1] factor;
  for (k in 1:m) {
    matrix[n, m + 1] equation
      = append_col(to_matrix(half_scaled[:, k], n, m) * root, scaled_slope[:, k]);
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

/** Gives the slope of each person's guessed log-likelihood (row), at their population mean. */
matrix guessed_slope(matrix population_mean, matrix precision, array[] int precision_owner,
                     matrix precision_times_mean) {
  int n = rows(precision_times_mean);
  int m = cols(population_mean);
  matrix[n, m] slope = precision_times_mean;
  if (n > 0) {
    slope -= to_matrix((precision .* population_mean[precision_owner]) * rep_vector(1, m), n, m);
  }
  return slope;
}

/** Gives how far each person's coefficients (rows) lie from their mean, and adds that prior. */
matrix departures_lp(matrix standard, matrix root, matrix precision, matrix slope) {
  matrix[rows(standard), cols(standard)] deviation = standard;
  if (rows(slope) > 0) {
    deviation = uncentred_lp(standard, root, precision, slope);
  }
  target += -0.5 * sum(square(deviation));
  return deviation * root';
}

/** Gives each person's coefficients (rows) under the paper's pooling: all vary, independently. */
matrix independent_coefficients_lp(vector population_mean, vector sigma, matrix standard,
                                   matrix precision, array[] int precision_owner,
                                   matrix precision_times_mean) {
  matrix[rows(standard), cols(standard)] means = rep_matrix(population_mean', rows(standard));
  return means + departures_lp(
    standard, diag_matrix(sigma), precision,
    guessed_slope(means, precision, precision_owner, precision_times_mean));
}

/** Gives linear predictors, where each row of `design` takes the coefficients of its `owner`. */
vector own_predictor(matrix design, matrix coefficients, array[] int owner) {
  if (cols(design) == 0) {
    return rep_vector(0, rows(design));
  }
  if (rows(coefficients) == 1) {
    return design * coefficients[1]';
  }
  return (design .* coefficients[owner]) * rep_vector(1, cols(design));
}

/** Gives half-Cauchy standard deviations from standard-normal scores, which have no long tail. */
vector sigma_from_score(vector score, real scale) {
  return scale ./ tan(pi() / 2 * Phi(-score));
}

/** Gives each person's coefficients (rows) at the mean of people with their modifiers. */
matrix population_means(vector coefficient, vector fixed_mean, array[] int mean_of,
                        matrix modifier, array[] int slope_of) {
  matrix[rows(modifier), size(mean_of)] means
    = rep_matrix(append_row(coefficient, fixed_mean)[mean_of]', rows(modifier));
  if (cols(modifier) > 0) {
    means += modifier
             * to_matrix(append_row(coefficient, 0)[slope_of], cols(modifier), size(mean_of));
  }
  return means;
}

/** Gives Cholesky's factor of the covariance of the coefficients that differ between people. */
matrix spread_root(vector sd, matrix correlation_root, vector between_score, real limit,
                   array[] int correlated) {
  matrix[rows(sd), rows(sd)] root = correlation_root;
  if (rows(between_score) > 0) {
    real rho_between = limit * (2 * Phi(between_score[1]) - 1);
    root[correlated[2], correlated[1]] = rho_between;
    root[correlated[2], correlated[2]] = sqrt(1 - square(rho_between));
  }
  return root .* rep_matrix(sd, rows(sd));
}
