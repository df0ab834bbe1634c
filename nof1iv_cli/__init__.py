"""Causal odds ratios from N-of-1 trials with imperfect compliance."""

__version__ = "0.1.0"
