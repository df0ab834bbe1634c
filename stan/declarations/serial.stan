// The priors of rho, rho_u, persistence, kappa and period_share, in that order: see `from_score`.
matrix[5, 3] score_range;                        // two ends, which are equal if fixed, and a scale
array[5] int<lower=1, upper=4> score_transform;  // how each is made from a uniform value
int<lower=0, upper=5> n_scores;                  // how many of them the sampler moves
array[5] int<lower=1, upper=n_scores + 1> score_of;  // each one's score; past the last, for none
int<lower=0, upper=1> is_flexible;               // 1 if u's loadings are free of rho

// The distinct gaps from one day of the filter to the next: see `memory_over`.
int<lower=0> n_gaps;                // how many there are
array[n_gaps, 2] int<lower=0> gap;  // the steps within a period, and the steps into the next
