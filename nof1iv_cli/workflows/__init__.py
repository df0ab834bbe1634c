"""Lists of independent fits, run here or on Slurm."""
