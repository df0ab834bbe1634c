"""The limits within which a fit counts as converged."""

RHAT_LIMIT = 1.01
LEAST_ESS = 400
PARETO_K_LIMIT = 0.7
