// The grid of u, which has one node where days are independent, and the floor under a chance.
int<lower=1> n_nodes;
vector[n_nodes] node;
vector[n_nodes] node_weight;
real<lower=0> least;

// Days with something missing: see `sum_out_missing`.
int<lower=0> n_terms;
int<lower=0> n_sums;
array[n_terms, n_sums] int<lower=1> term;
matrix[n_terms, n_sums] term_weight;

// The days in order, in one of three forms: see `log_chance_of_days`.
int<lower=0> n_tallies;
array[n_tallies, 2] int<lower=1> tally;
int<lower=0> n_runs;
array[n_runs, 2] int<lower=0> run;
int<lower=0> n_steps;
array[n_steps, 2] int step;
int<lower=0> n_days;
array[n_days, 5] int<lower=0> day;
int<lower=0> n_moves;
array[n_moves] int<lower=1> move;
