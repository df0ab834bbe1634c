// A case of the outcome equation is a distinct row of its design, on one side of one cut.
int<lower=1> n_b;                    // the number of cases
matrix[n_b, n_beta] outcome_design;  // a column for each beta
vector[n_b] direct;                  // gamma r, the assignment's direct effect
vector[n_b] q;                       // 1 above the cut and -1 below: 2y - 1, for yes or no
