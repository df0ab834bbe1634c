int<lower=0, upper=1> is_flexible;
vector[2] persistence_range;
vector[2] kappa_range;
// Which score belongs to rho, rho_u, persistence and kappa; past the last, for one that has none.
int<lower=0, upper=4> n_scores;
array[4] int<lower=1, upper=n_scores + 1> score_of;
