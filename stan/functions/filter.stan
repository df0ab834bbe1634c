#include functions/columns.stan
#include functions/score.stan
#include functions/confounder.stan
#include functions/emission.stan
#include functions/filter_runs.stan
#include functions/filter_lanes.stan
