// The filter with no grid: see `filter_moments`. A pass is one way through one day.
int<lower=0> n_passes;
array[n_passes] int<lower=1, upper=n_values + 1> pass_value;  // its value; past the last, for none
array[n_passes] int<lower=1, upper=n_a> pass_a;               // its case of the exposure
vector[n_passes] pass_sign;                                   // that case's p, or 0 for no exposure
vector[n_passes] pass_log_weight;                             // its weight among the day's ways
array[n_passes] int<lower=1, upper=n_gaps> pass_gap;          // its gap to the next day
int<lower=0> n_rounds;
array[n_rounds] int<lower=1> round_size;             // the number of new states in each round
array[n_rounds] int<lower=0, upper=1> round_merges;  // 1 if they merge two, and 0 if they pass a day
int<lower=0> n_sources;
array[n_sources] int<lower=1> source;  // the states that the rounds start from
int<lower=0> n_series;
array[n_series] int<lower=1> last_state;  // where each series ends
