// A person's own coefficients: the alphas, the betas, the doses' log gaps, and the outcome's own.
int<lower=0> n_alpha;      // coefficients of the exposure equation, or 0 for assignment only
int<lower=1> n_beta;       // coefficients of the outcome equation
int<lower=0> n_dose_gaps;  // inner levels of a dose, each of which has a width
int<lower=n_alpha + n_beta + n_dose_gaps> n_own;  // all of them

// The parameter `coefficient` holds what everyone shares, the population's means, and the slopes
// on the modifiers.
int<lower=1> n_coefficients;                             // its length
vector[n_coefficients] prior_mean;                       // its prior mean
matrix[n_coefficients, n_coefficients] prior_whitening;  // gives its prior unit scale
vector[n_coefficients] is_student_t;                     // 1 for Student's t, and 0 for a normal
real<lower=0> bound;                                     // where the priors are truncated
