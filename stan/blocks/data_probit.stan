// The distinct rows (1, x, w), q = 2y - 1, and the number of days with each.
int<lower=1> n_b;
matrix[n_b, n_beta] outcome_design;
vector[n_b] q;
vector<lower=0>[n_b] repeats;
