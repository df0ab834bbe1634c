"""A column's text to numbers, codes and days."""
