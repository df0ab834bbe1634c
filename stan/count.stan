// version: 2
// A count, for one person or pooled.
//
//   exposed if  exposure_design * alpha + lx u + noise > 0
//   y is negative binomial, with mean exp(outcome_design * beta + gamma r) and distribution F
//   inv_Phi(F(y - 1)) < ly u + noise < inv_Phi(F(y))
//
// u is AR(1) with variance 1. The noises have correlation c, which makes the two equations'
// correlation rho. The variance of y is mean + exp(log_dispersion) mean^2.
// With no alphas there is no exposure equation.
functions {
  #include functions/normal.stan
  #include functions/orthant.stan
  #include functions/filter.stan
  #include functions/loadings.stan
  #include functions/cuts.stan
  #include functions/negative_binomial.stan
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

  // One case of the outcome equation for each distinct mean, and see `negative_binomial_sums`.
  int<lower=1> n_means;
  array[n_means] int<lower=1, upper=n_b> mean_case;
  int<lower=1> n_counts;
  int<lower=1> n_entries;
  array[n_entries] int<lower=1, upper=n_means> entry_mean;
  array[n_entries] int<lower=1, upper=n_counts> entry_count;
  array[n_b] int<lower=1, upper=n_entries> sum_from;
  array[n_b] int<lower=2, upper=n_entries + 1> sum_to;
}
transformed data {
  vector[n_orthants] sign = p[orthant_a] .* q[orthant_b];
  vector[n_counts] count = cumulative_sum(rep_vector(1, n_counts)) - 1;
  vector[n_counts] log_factorial = lgamma(count + 1);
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

  // Each case's count is exceeded where the outcome's error is above minus the limit
  real log_dispersion = own[1, n_own];
  vector[n_b] at_most = negative_binomial_sums(b[mean_case], log_dispersion, count, log_factorial,
                                               entry_mean, entry_count, sum_from, sum_to);
  vector[n_b] limit = -inv_Phi(fmin(fmax(at_most, 1e-15), 1 - 1e-15));

  #include blocks/days_between_cuts.stan
}
