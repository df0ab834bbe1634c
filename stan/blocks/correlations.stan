real rho = rho_from_score(rho_score, rho_range, rho_power);
real rho_u = rho_from_score(rho_u_score, rho_u_range, 1);
