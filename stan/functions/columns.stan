/** Does what diag_post_multiply does, which stanli runs in quadratic time. */
matrix scale_columns(matrix m, row_vector factor) {
  return m .* rep_matrix(factor, rows(m));
}
