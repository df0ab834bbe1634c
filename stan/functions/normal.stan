/** Gives log Phi of each element. Below -30, where Phi would underflow, its series takes over. */
vector log_Phi(vector z) {
  vector[rows(z)] far = fmin(z, -30);
  return log(Phi(fmax(z, -30))) - (square(far) - 900) / 2 - log(far / -30)
         - (inv_square(far) - 1.0 / 900);
}
