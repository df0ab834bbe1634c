// The distinct cases of the exposure equation. p is 2x - 1.
int<lower=1> n_a;
matrix[n_a, n_alpha] exposure_design;
vector[n_a] p;
