// version: 4
// An outcome with ordered levels, for one person or pooled. Two levels make it a yes/no outcome.
//
//   exposed if    exposure_design * alpha + lx u + noise > 0
//   level's cuts  hold outcome_design * beta + gamma r + ly u + noise
//
// u is AR(1) with variance 1. The noises have correlation c, which makes the two equations'
// correlation rho. The cut at the threshold is 0, and the gaps between cuts are shared.
// With no alphas there is no exposure equation.
functions {
  #include functions/normal.stan
  #include functions/orthant.stan
  #include functions/filter.stan
  #include functions/loadings.stan
  #include functions/cuts.stan
  #include functions/priors.stan
  #include functions/population.stan
}
data {
  #include blocks/data_terms.stan
  #include blocks/data_correlations.stan
  #include blocks/data_flexible.stan
  #include blocks/data_exposure.stan
  #include blocks/data_outcome.stan
  #include blocks/data_orthants.stan
  #include blocks/data_cells.stan
  #include blocks/data_filter.stan
  #include blocks/data_population.stan
  #include blocks/data_pooling.stan
  array[n_a] int<lower=1, upper=n_participants> a_owner;

  // The cut of each case of the outcome equation, as a signed sum of gaps.
  matrix[n_b, n_own - n_alpha - n_beta] gaps_to_cut;
}
transformed data {
  vector[n_orthants] sign = p[orthant_a] .* q[orthant_b];
}
parameters {
  #include blocks/parameters.stan
}
transformed parameters {
  #include blocks/correlations.stan
}
model {
  #include blocks/population.stan

  #include blocks/predictors.stan

  // How far the outcome's predictor is above each case's cut
  vector[cols(gaps_to_cut)] log_gap = own[1, (n_alpha + n_beta + 1):n_own]';
  vector[n_b] limit = b - gaps_to_cut * exp(log_gap);

  #include blocks/days_between_cuts.stan
}
