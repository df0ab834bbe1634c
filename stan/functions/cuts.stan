/**
 * The chance of each level (column) from the orthants beyond its cuts: the nearer to the
 * threshold less the further. An outermost level has no further cut, and points past the last.
 */
matrix between_cuts(matrix beyond, array[] int nearer, array[] int further) {
  if (min(further) > cols(beyond)) {
    return beyond[:, nearer];
  }
  return beyond[:, nearer] - append_col(beyond, rep_vector(0, rows(beyond)))[:, further];
}
