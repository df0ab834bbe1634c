"""Reads a file of any accepted format into a table of text."""
