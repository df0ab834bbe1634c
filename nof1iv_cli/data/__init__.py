"""A user's table to trials on a calendar."""
