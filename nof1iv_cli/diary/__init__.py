"""From a table to trials."""
