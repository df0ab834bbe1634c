vector[4] scores = append_row(score, 0)[score_of];
real rho = from_score(scores[1], rho_range, rho_power);
real rho_u = from_score(scores[2], rho_u_range, 1);
real persistence = from_score(scores[3], persistence_range, 1);
real kappa = from_score(scores[4], kappa_range, 1);
