// The intercept's column holds each row's sign.
vector[n_a] x_sign = exposure_design[:, 1];
vector[n_b] y_sign = outcome_design[:, 1];
vector[n_cells] cell_sign = x_sign[cell_a] .* y_sign[cell_b];
