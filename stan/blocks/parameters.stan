vector<lower=-bound, upper=bound>[n_coefficients] coefficient;
vector[n_scores] score;
vector[n_sigmas] sigma_score;
vector[n_between] between_score;
matrix[n_pooled, n_personal] deviation;
