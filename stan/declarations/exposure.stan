// A case of the exposure equation is a distinct row of its design, on one side of one cut.
int<lower=1> n_a;                      // the number of cases
matrix[n_a, n_alpha] exposure_design;  // a column for each alpha
vector[n_a] p;                         // 1 above the cut and -1 below: 2x - 1, for yes or no
