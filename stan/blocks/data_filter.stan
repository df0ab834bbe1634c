// The grid of u, which has one node where days are independent, and the floor under a chance.
int<lower=1> n_nodes;
vector[n_nodes] node;
vector[n_nodes] node_weight;
real<lower=0> chance_floor;
// See `transition_by_modes`. `n_modes` is 0 or `n_nodes`.
int<lower=0, upper=n_nodes> n_modes;
matrix[n_modes, n_modes] from_modes;
matrix[n_modes, n_modes] to_modes;
vector[n_modes] mode_power;
vector[n_modes] mode_is_odd;

// Days with something missing: see `sum_out_missing`.
int<lower=0> n_terms;
int<lower=0> n_sums;
array[n_terms, n_sums] int<lower=1> term;
matrix[n_terms, n_sums] term_weight;

// The days, in the one of three forms that is quickest. Independent days are only counted.
int<lower=1, upper=2> n_transitions;
int<lower=0> n_tallies;
array[n_tallies] int<lower=1> tally_kind;
vector<lower=1>[n_tallies] tally_days;

// One series: see `filter_runs`.
int<lower=0> n_runs;
array[n_runs] int<lower=1> run_first;
array[n_runs] int<lower=0> run_second;
int<lower=0> n_steps;
array[n_steps] int step_through;
array[n_steps] int<lower=0, upper=1> step_rescales;

// Several, or one whose missing exposures carry over: see `filter_lanes`.
int<lower=0> n_days;
array[n_days] int<lower=1> day_lanes;
array[n_days] int<lower=1> day_moves;
array[n_days] int<lower=0> day_crossings;
int<lower=0> n_crossings;
array[n_crossings] int<lower=1> crossing_lane;
array[n_days] int<lower=0> day_series;
array[n_days] int<lower=0> day_widest;
int<lower=0> n_moves;
array[n_moves] int<lower=1> move_kind;
array[n_moves] int<lower=1> move_source;
int<lower=0> n_rescaled;
array[n_rescaled] int<lower=1> lane_series;
int<lower=0> n_members;
array[n_members] int<lower=1> series_lane;
