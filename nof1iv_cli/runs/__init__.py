"""Cores, shards, resumption and publishing, for any workflow."""

# Our arrays are small, so the cores go to chains and fits. A library reads these as it is loaded.
ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "NUMEXPR_NUM_THREADS": "1",
}
# A notebook passes on a Matplotlib backend that only it can load, and the user's folder may hold
# a script with the name of a standard module.
ENVIRONMENT = ONE_THREAD | {"MPLBACKEND": "agg", "PYTHONSAFEPATH": "1"}
