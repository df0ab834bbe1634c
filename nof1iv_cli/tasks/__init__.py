"""Lists of seeded tasks: their cores, shards, resumption and Slurm."""
