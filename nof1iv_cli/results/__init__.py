"""Draws to tables, the results folder and the report."""
