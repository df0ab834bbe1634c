"""Rows to each person's days."""
