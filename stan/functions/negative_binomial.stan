/**
 * Gives the negative binomial's distribution function, at the counts that the data ask for.
 *
 * The chances of 0, 1, 2 and so on, for one mean after another, are added up in one run. Each
 * value is the difference of two places in it.
 *
 * @param count the counts from 0 to the largest, and `log_factorial` their factorials' logs
 * @param entry_mean, entry_count for each chance in the run, its place in `log_mean` and `count`
 * @param sum_from, sum_to for each value, its first place in the run, and the one after its last
 */
vector negative_binomial_sums(vector log_mean, real log_dispersion, vector count,
                              vector log_factorial, array[] int entry_mean, array[] int entry_count,
                              array[] int sum_from, array[] int sum_to) {
  real shape = exp(-log_dispersion);
  vector[rows(log_mean)] log_odds = log_mean + log_dispersion;
  vector[rows(log_mean)] log_total = log1p_exp(log_odds);
  vector[rows(count)] log_ways = lgamma(shape + count) - lgamma(shape) - log_factorial;
  vector[size(entry_mean)] chance
    = exp(log_ways[entry_count] + count[entry_count] .* (log_odds - log_total)[entry_mean]
          - (shape * log_total)[entry_mean]);
  vector[size(entry_mean) + 1] running = cumulative_sum(append_row(0, chance));
  return running[sum_to] - running[sum_from];
}
