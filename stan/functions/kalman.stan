/**
 * The log density of standardised values z = sqrt(persistence) u + noise, by Kalman's filter.
 *
 * Less its share of the recorded day before, each z is correlated with its neighbours alone. So
 * one pass turns those changes into independent surprises.
 *
 * @param z everyone's first recorded day, then their second, and so on, longest series first
 * @param before each day's recorded day before, if any
 * @param memory the correlation of the two days' u, which is 0 on a first day
 * @param series how many series have a first recorded day, a second, and so on
 */
real kalman(vector z, array[] int before, vector memory, real persistence, array[] int series) {
  vector[rows(z)] overlap = (persistence - 1) * memory;
  vector[rows(z)] surprise = z - memory .* z[before];
  vector[rows(z)] variance = 1 + (1 - 2 * persistence) * square(memory);
  int last = 1;
  for (t in 2:size(series)) {
    int n = series[t];
    int at = last + series[t - 1];
    vector[n] shared = segment(overlap, at, n);
    vector[n] gain = shared ./ segment(variance, last, n);
    surprise[at:(at + n - 1)] -= gain .* segment(surprise, last, n);
    variance[at:(at + n - 1)] -= gain .* shared;
    last = at;
  }
  return -0.5 * sum(log(variance) + square(surprise) ./ variance);
}
