// The distinct cases of the exposure equation. p is 2x - 1.
int<lower=1> n_a;
vector[n_a] r;
int<lower=0> n_exposure_w;
matrix[n_a, n_exposure_w] exposure_w;
vector[n_a] p;
