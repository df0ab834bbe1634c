// Each orthant joins one case of each equation.
int<lower=0> n_orthants;
array[n_orthants] int<lower=1, upper=n_a> orthant_a;
array[n_orthants] int<lower=1, upper=n_b> orthant_b;

// Quadrature rules: see functions/orthant.stan. A rule with no rows is not used.
int<lower=0> n_legendre;
matrix[n_legendre, 2] legendre;
int<lower=0> n_rough;
matrix[n_rough, 2] rough_legendre;
int<lower=0> n_laguerre;
matrix[n_laguerre, 2] laguerre;
