"""The report's prose, tables and page."""
