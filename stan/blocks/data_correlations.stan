// The priors of rho, rho_u, persistence, kappa and period_share, in that order: see `from_score`.
// Equal ends hold a parameter fixed.
matrix[5, 3] score_range;
array[5] int<lower=1, upper=4> score_transform;
