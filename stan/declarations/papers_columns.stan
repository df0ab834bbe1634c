// The columns of the design matrices, by the paper's names.
vector[n_a] r = exposure_design[:, 2];                                                // assignment
matrix[n_a, n_alpha - 2] exposure_w = exposure_design[:, 3:n_alpha];                  // covariates
vector[n_b] x = outcome_design[:, 2];                                                 // exposure
matrix[n_b, n_lags] x_lag = outcome_design[:, 3:(2 + n_lags)];                        // its lags
matrix[n_b, n_beta - 2 - n_lags] outcome_w = outcome_design[:, (3 + n_lags):n_beta];  // covariates
