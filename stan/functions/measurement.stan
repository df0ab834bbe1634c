/**
 * Up to a factor for each day (column), its density given u at each node (row).
 *
 * With h = (z - ly u) / sqrt(1 - ly^2), that is phi(h) Phi(p (m + c h) / sqrt(1 - c^2)). phi(h) is
 * divided by phi(z), so that an outlier cannot underflow. Both are then polynomials in u.
 */
matrix densities_given_u(vector a, vector p, vector z, real lx, real ly, real c, vector node) {
  int n = rows(node);
  real x_noise = sqrt((1 - square(lx)) * (1 - square(c)));
  real y_variance = 1 - square(ly);
  real z_slope = c / sqrt(y_variance * (1 - square(c)));
  real curve = -0.5 * square(ly) / y_variance;
  matrix[n, 3] outcome = append_col(append_col(rep_vector(curve, n), node * (ly / y_variance)),
                                    curve * square(node));
  matrix[n, 2] exposure = append_col(rep_vector(1, n), node * (lx / x_noise - z_slope * ly));
  return exp(outcome * append_col(append_col(square(z), z), rep_vector(1, rows(z)))')
         .* Phi(exposure * append_col(p .* (a / x_noise + z_slope * z), p)');
}

/** For each day (column), the largest of the values that its rows of `way` point to. */
vector largest(vector values, array[,] int way) {
  vector[size(way[1])] found = values[way[1]];
  for (i in 2:size(way)) {
    found = fmax(found, values[way[i]]);
  }
  return found;
}
