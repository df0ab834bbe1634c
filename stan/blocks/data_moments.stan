// With no grid: see `filter_moments`. A pass through a day with no measurement points past the
// values, and one with no exposure has the sign 0.
int<lower=0> n_passes;
array[n_passes] int<lower=1, upper=n_values + 1> pass_value;
array[n_passes] int<lower=1, upper=n_a> pass_a;
vector[n_passes] pass_sign;
vector[n_passes] pass_log_weight;
// 1 for a day within its period, and 2 for one that ends it.
array[n_passes] int<lower=1, upper=2> pass_memory;
int<lower=0> n_rounds;
array[n_rounds] int<lower=1> round_size;
array[n_rounds] int<lower=0, upper=1> round_merges;
int<lower=0> n_sources;
array[n_sources] int<lower=1> source;
int<lower=0> n_series;
array[n_series] int<lower=1> last_state;
