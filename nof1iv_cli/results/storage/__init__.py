"""A results folder on disk: its tables, draws and manifest, written and read back."""
