// The distinct cases of the outcome equation. `direct` is gamma r. q is 1 where the latent
// outcome is above a cut, and -1 where it is below: 2y - 1, for a yes/no outcome.
int<lower=1> n_b;
matrix[n_b, n_beta] outcome_design;
vector[n_b] direct;
vector[n_b] q;
