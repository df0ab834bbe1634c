/**
 * Gives each day's variance given the days before, by Kalman's filter for the standardised values
 * z = sqrt(persistence) u + noise.
 *
 * Less its share of the recorded day before, each z is correlated with its neighbours alone. So
 * one pass turns those changes into independent surprises. The days are everyone's first recorded
 * one, then their second, and so on, longest series first.
 *
 * @param memory the correlation of u with that on the recorded day before, or 0 on a first day
 * @param series how many series have a first recorded day, a second, and so on
 */
vector kalman_variances(vector memory, real persistence, array[] int series) {
  vector[rows(memory)] squared_overlap = square((persistence - 1) * memory);
  vector[rows(memory)] variance = 1 + (1 - 2 * persistence) * square(memory);
  int last = 1;
  for (t in 2:size(series)) {
    int n = series[t];
    int at = last + series[t - 1];
    variance[at:(at + n - 1)] -= segment(squared_overlap, at, n) ./ segment(variance, last, n);
    last = at;
  }
  return variance;
}

/**
 * Gives what the days before do not predict of each z. This is linear in z.
 *
 * @param before each day's recorded day before, if any
 * @param gain the share of that day's surprise which the day's change repeats
 */
vector kalman_surprises(vector z, array[] int before, vector memory, vector gain,
                        array[] int series) {
  vector[rows(z)] surprise = z - memory .* z[before];
  int last = 1;
  for (t in 2:size(series)) {
    int n = series[t];
    int at = last + series[t - 1];
    surprise[at:(at + n - 1)] -= segment(gain, at, n) .* segment(surprise, last, n);
    last = at;
  }
  return surprise;
}
