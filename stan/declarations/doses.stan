array[n_a] int<lower=1, upper=n_participants> a_owner;  // whose each case of the exposure is
matrix[n_a, n_dose_gaps] gaps_to_dose_cut;              // its cut, as a signed sum of the gaps

// A cell is a day with nothing missing: a rectangle, whose corners are orthants.
int<lower=0> n_cells;                                         // the number of distinct ones
array[n_cells, 4] int<lower=1, upper=n_orthants + 1> corner;  // see `between_cuts`
