"""The analysis that needs no model."""
