int<lower=1> n_b;                    // the number of distinct days
matrix[n_b, n_beta] outcome_design;  // each one's row: 1, x and w
vector[n_b] q;                       // 2y - 1
vector<lower=0>[n_b] repeats;        // how often it occurs
