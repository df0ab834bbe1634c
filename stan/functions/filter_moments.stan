/**
 * Gives the log-likelihood of measurements, by a filter that keeps only u's mean and variance.
 *
 * A measurement updates them exactly, as in Kalman's filter. An exposure skews u a little, and so
 * does a sum over what is missing: that skew is dropped. A state is a history's log chance, and
 * the two moments of tomorrow's u. The first is the start, and each round appends some more.
 *
 * @param z, ly for each pass through a day, its measurement and loading, or 0 and 0
 * @param limit, slope given z and u, that pass's exposure has the chance Phi(limit + slope u)
 * @param memory for each pass, the correlation of u with the next day's
 * @param round_size the number of new states
 * @param round_merges 1 if each of them merges two, or 0 if each makes a pass
 * @param source for each round, the states that it leaves, and then any that merge into them
 * @param last each series' last state
 */
real filter_moments(vector z, vector ly, vector limit, vector slope, vector log_weight,
                    vector memory, real chance_floor, array[] int round_size, array[] int round_merges,
                    array[] int source, array[] int last) {
  int n_states = 1 + sum(round_size);
  vector[n_states] mass = rep_vector(0, n_states);
  vector[n_states] centre = rep_vector(0, n_states);
  vector[n_states] variance = rep_vector(1, n_states);
  vector[rows(z)] noise = 1 - square(ly);
  vector[rows(z)] kept = square(memory);
  int states = 1;
  int passes = 0;
  int sources = 0;
  for (t in 1:size(round_size)) {
    int n = round_size[t];
    vector[n] total = mass[segment(source, sources + 1, n)];
    vector[n] m = centre[segment(source, sources + 1, n)];
    vector[n] v = variance[segment(source, sources + 1, n)];
    sources += n;
    if (round_merges[t]) {
      vector[n] other = mass[segment(source, sources + 1, n)];
      vector[n] share = inv_logit(other - total);
      vector[n] apart = centre[segment(source, sources + 1, n)] - m;
      total += log1p_exp(other - total);
      m += share .* apart;
      v += share .* (variance[segment(source, sources + 1, n)] - v + (1 - share) .* square(apart));
      sources += n;
    } else {
      // The measurement
      vector[n] loading = segment(ly, passes + 1, n);
      vector[n] shared = loading .* v;
      vector[n] spread = loading .* shared + segment(noise, passes + 1, n);
      vector[n] surprise = segment(z, passes + 1, n) - loading .* m;
      vector[n] scaled = surprise ./ spread;
      m += shared .* scaled;
      v -= square(shared) ./ spread;
      // The exposure
      loading = segment(slope, passes + 1, n);
      shared = loading .* v;
      vector[n] sd_x = sqrt(1 + loading .* shared);
      vector[n] edge = (segment(limit, passes + 1, n) + loading .* m) ./ sd_x;
      vector[n] chance = Phi(edge) + chance_floor;
      vector[n] reach = shared ./ sd_x;
      vector[n] shift = reach .* exp(-0.5 * square(edge)) ./ (sqrt(2 * pi()) * chance);
      total += segment(log_weight, passes + 1, n)
               + 0.5 * (log(square(chance) ./ spread) - surprise .* scaled);
      // The night
      m = segment(memory, passes + 1, n) .* (m + shift);
      v = 1 + segment(kept, passes + 1, n) .* (v - 1 - shift .* (shift + reach .* edge));
      passes += n;
    }
    mass[(states + 1):(states + n)] = total;
    centre[(states + 1):(states + n)] = m;
    variance[(states + 1):(states + n)] = v;
    states += n;
  }
  return sum(mass[last]);
}
