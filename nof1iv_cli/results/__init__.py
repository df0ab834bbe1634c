"""A run's typed result: its records, what follows from them, their words, and their files."""
