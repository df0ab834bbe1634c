/**
 * Gives the coefficients' log prior, up to a constant.
 *
 * @param standard the coefficients less their prior means, over their scales and decorrelated
 * @param is_student_t 1 where the prior is Student's t with 3 degrees of freedom, and 0 for a normal
 */
real log_prior_of(vector standard, vector is_student_t) {
  return -0.5 * dot_product(1 - is_student_t, square(standard))
         - 2 * dot_product(is_student_t, log1p(square(standard) / 3));
}
