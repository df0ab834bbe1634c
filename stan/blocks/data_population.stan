int<lower=1> n_participants;
real<lower=0> heterogeneity_scale;
array[n_b] int<lower=1, upper=n_participants> b_owner;
