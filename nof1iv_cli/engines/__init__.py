"""A Stan program and its data to draws."""
