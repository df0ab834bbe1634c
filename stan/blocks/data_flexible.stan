int<lower=0, upper=1> is_flexible;
// Which score belongs to each of those five; past the last, for one that has none.
int<lower=0, upper=5> n_scores;
array[5] int<lower=1, upper=n_scores + 1> score_of;
