/** As diag_post_multiply, which stanli runs in quadratic time by building the diagonal matrix. */
matrix scale_columns(matrix m, row_vector factor) {
  return m .* rep_matrix(factor, rows(m));
}
