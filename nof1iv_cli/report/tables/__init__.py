"""The tables of the report and the manuscript, as text."""
