"""A results folder's data."""

WARNING_KIND = "read_differently"
