// The grid of u, which has one node where days are independent.
int<lower=1> n_nodes;
vector[n_nodes] node;         // the values of u
vector[n_nodes] node_weight;  // the chance of each
real<lower=0> chance_floor;   // the floor under a day's chance

// The modes of u's motion on the grid: see `transition_by_modes`.
int<lower=0, upper=n_nodes> n_modes;  // 0 where they are not used
matrix[n_modes, n_modes] to_modes;    // takes chances at the nodes to amounts of the modes
matrix[n_modes, n_modes] from_modes;  // takes them back
vector[n_modes] mode_power;           // a mode fades as this power of u's memory
vector[n_modes] mode_is_odd;          // 1 for a mode that changes sign with u

// A day with something missing is a weighted sum of complete days: see `sum_out_missing`.
int<lower=0> n_terms;                      // the most terms in one sum
int<lower=0> n_sums;                       // the number of distinct sums
array[n_terms, n_sums] int<lower=1> term;  // each term's complete day
matrix[n_terms, n_sums] term_weight;       // and its weight, which is 0 for padding

// The days come in the one of three forms that is quickest. A kind of day is a column of the
// emission matrix. Independent days are only counted.
int<lower=0> n_tallies;
array[n_tallies] int<lower=1> tally_kind;  // each kind that occurs
vector<lower=1>[n_tallies] tally_days;     // how often it does

// One series is crossed in runs of days: see `filter_runs`.
int<lower=0> n_day_runs;
array[n_day_runs, 2] int<lower=1> day_run;  // a run of one day: its kind and its gap
int<lower=0> n_joined_runs;
array[n_joined_runs, 2] int<lower=1> joined_run;  // a longer run: the two runs that it joins
int<lower=0> n_run_steps;
array[n_run_steps, 4] int<lower=0> run_step;  // the series, as days and runs

// Several series, or one whose missing exposures carry over, move in lanes: see `filter_lanes`.
int<lower=0> n_lane_days;
array[n_lane_days, 6] int<lower=0> lane_day;  // the sizes of each day's work
int<lower=0> n_moves;
array[n_moves] int<lower=1> move_kind;    // the kind of day that each move passes through
array[n_moves] int<lower=1> move_source;  // the lane that it leaves
int<lower=0> n_detours;
array[n_detours, 2] int<lower=1> detour;  // a gap other than the day's usual one, and its lanes' count
int<lower=0> n_detour_lanes;
array[n_detour_lanes] int<lower=1> detour_lane;  // those lanes
int<lower=0> n_rescaled;
array[n_rescaled] int<lower=1> lane_series;  // on each day that rescales, each lane's series
int<lower=0> n_members;
array[n_members] int<lower=1> series_lane;  // and the series' first lanes, their second, and so on
