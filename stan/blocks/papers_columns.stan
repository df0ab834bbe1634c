// The design matrices' columns, by the paper's names.
vector[n_a] r = exposure_design[:, 2];
matrix[n_a, n_alpha - 2] exposure_w = exposure_design[:, 3:n_alpha];
vector[n_b] x = outcome_design[:, 2];
matrix[n_b, n_lags] x_lag = outcome_design[:, 3:(2 + n_lags)];
matrix[n_b, n_beta - 2 - n_lags] outcome_w = outcome_design[:, (3 + n_lags):n_beta];
