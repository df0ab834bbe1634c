// Series of like length form a batch, which fills some rows and the first lanes of `kind`.
int<lower=0> n_rows;
int<lower=1> n_lanes;
int<lower=0> n_batches;
array[n_batches] int<lower=1, upper=n_rows> first_row;
array[n_batches] int<lower=1, upper=n_rows> last_row;
array[n_batches] int<lower=1, upper=n_lanes> lanes;
