// The distinct cases of the outcome equation. `direct` is gamma r. q is 1 where the latent
// outcome is above a cut, and -1 where it is below: 2y - 1, for a yes/no outcome.
int<lower=1> n_b;
vector[n_b] x;
int<lower=0, upper=4> n_lags;
matrix[n_b, n_lags] x_lag;
int<lower=0> n_outcome_w;
matrix[n_b, n_outcome_w] outcome_w;
vector[n_b] direct;
vector[n_b] q;
