vector<lower=-bound, upper=bound>[n_coefficients] coefficient;
vector[n_scores] score;                  // of rho, rho_u and the rest: see `from_score`
vector[n_sigmas] sigma_score;            // see `sigma_from_score`
vector[n_between] between_score;         // of rho_between
matrix[n_pooled, n_personal] deviation;  // of each person from their mean: see `departures_lp`
