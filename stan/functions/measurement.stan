/**
 * Gives the density of each day's z (column) given u at each node (row), up to the day's factor.
 *
 * With h = (z - ly u) / sqrt(1 - ly^2), that is phi(h). It is divided by phi(z), so that an
 * outlier cannot underflow. Its log is then a polynomial in u.
 */
matrix densities_given_u(vector z, real ly, vector node) {
  int n = rows(node);
  real y_variance = 1 - square(ly);
  real curve = -0.5 * square(ly) / y_variance;
  matrix[n, 3] outcome = append_col(append_col(rep_vector(curve, n), node * (ly / y_variance)),
                                    curve * square(node));
  return exp(outcome * append_col(append_col(square(z), z), rep_vector(1, rows(z)))');
}

/** Gives the chance of each case of the exposure (column), given its z and u at each node (row). */
matrix exposures_given_u(vector a, vector p, vector z, real lx, real ly, real c, vector node) {
  int n = rows(node);
  real x_noise = sqrt((1 - square(lx)) * (1 - square(c)));
  real z_slope = c / sqrt((1 - square(ly)) * (1 - square(c)));
  matrix[n, 2] exposure = append_col(rep_vector(1, n), node * (lx / x_noise - z_slope * ly));
  return Phi(exposure * append_col(p .* (a / x_noise + z_slope * z), p)');
}

/** Gives, for each day (column), the largest of the values that its rows of `way` point to. */
vector largest(vector values, array[,] int way) {
  vector[size(way[1])] found = values[way[1]];
  for (i in 2:size(way)) {
    found = fmax(found, values[way[i]]);
  }
  return found;
}
