/**
 * The log density of standardised values z = sqrt(persistence) u + noise, by Kalman's filter.
 *
 * z holds everyone's first recorded day, then their second, and so on, longest series first.
 *
 * @param memory the correlation of each day's u with that of the recorded day before it
 * @param series how many series have a first recorded day, a second, and so on
 */
real kalman(vector z, vector memory, real persistence, array[] int series) {
  vector[series[1]] lasting = rep_vector(0, series[1]);
  vector[series[1]] explained = rep_vector(0, series[1]);
  real total = 0;
  int at = 1;
  for (t in 1:size(series)) {
    int n = series[t];
    vector[n] kept = segment(memory, at, n);
    vector[n] forecast = kept .* lasting[1:n];
    vector[n] variance = 1 - square(kept) .* explained[1:n];
    vector[n] surprise = (segment(z, at, n) - forecast) ./ variance;
    vector[n] unexplained = variance - (1 - persistence);
    total += sum(log(variance) + square(surprise) .* variance);
    lasting[1:n] = forecast + unexplained .* surprise;
    explained[1:n] = persistence - (1 - persistence) * unexplained ./ variance;
    at += n;
  }
  return -0.5 * total;
}
