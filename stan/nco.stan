// version: 1
// One person, no carryover.
//
//   exposed if  alpha0 + alpha1 r + alpha_w . w +   u + noise > 0
//   event   if  beta0  + beta1 x  + beta_w . w  + s u + noise > 0
//
// The confounder u is AR(1) with variance |rho| and lag-one correlation rho_u; s is rho's sign.
functions {
  #include functions/normal.stan
  #include functions/columns.stan
  #include functions/orthant.stan
  #include functions/confounder.stan
  #include functions/emission.stan
  #include functions/filter_runs.stan
}
data {
  #include blocks/data_priors.stan
  #include blocks/data_confounder.stan
  #include blocks/data_days.stan
  #include blocks/data_runs.stan
}
transformed data {
  #include blocks/signs.stan
}
parameters {
  vector<lower=-bound, upper=bound>[n_alpha + n_beta] coefficient;
  real rho_score;
  real rho_u_score;
}
transformed parameters {
  #include blocks/correlations.stan
}
model {
  coefficient ~ normal(prior_mean, prior_sd);
  rho_score ~ std_normal();
  rho_u_score ~ std_normal();

  vector[n_a] a = exposure_design * coefficient[1:n_alpha];
  vector[n_b] b = outcome_design * coefficient[(n_alpha + 1):];
  #include blocks/emission.stan

  if (n_tallies > 0) {
    target += log(emission[1, tally_kind]) * tally;
  } else {
    target += filter_runs(emission, confounder_transition(rho_u, node, least), node_weight,
                          run_kind, run_join, step, block_end);
  }
}
