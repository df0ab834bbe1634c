// Uniform priors. A range with equal ends holds the parameter fixed.
vector[2] rho_range;
int<lower=1, upper=2> rho_power;
vector[2] rho_u_range;

// The grid of the standardised confounder. One node means no serial correlation.
int<lower=1> n_nodes;
vector[n_nodes] node;
vector[n_nodes] node_weight;

// The floor under each probability, and how many days at the floor the filter can bear.
real<lower=0> least;
int<lower=1> rescale_every;

int<lower=1> n_legendre;
matrix[n_legendre, 2] legendre;
int<lower=0, upper=1> exact_tails;
int<lower=1> n_laguerre;
matrix[n_laguerre, 2] laguerre;
