// An orthant joins one case of each equation.
int<lower=0> n_orthants;                              // the number of distinct ones
array[n_orthants] int<lower=1, upper=n_a> orthant_a;  // each one's case of the exposure
array[n_orthants] int<lower=1, upper=n_b> orthant_b;  // and its case of the outcome

// Quadrature rules, each with a column of nodes and one of weights. A rule with no rows is unused.
int<lower=0> n_legendre;
matrix[n_legendre, 2] legendre;     // for an orthant: see `dependence`
int<lower=0> n_rough;
matrix[n_rough, 2] rough_legendre;  // for an orthant given u: see `orthants_given_u`
int<lower=0> n_laguerre;
matrix[n_laguerre, 2] laguerre;     // for an orthant far in the tail: see `tail_orthant`
