// Without an exposure equation there are no alphas, and a is so large that x is certain.
matrix[n_a, n_alpha] exposure_design
  = append_col(append_col(rep_vector(1, n_a), r), exposure_w)[:, 1:n_alpha];
vector[n_a] certain = n_alpha == 0 ? 10 * p : 0 * p;
