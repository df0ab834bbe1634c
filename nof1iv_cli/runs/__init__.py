"""Cores, shards, resumption and publishing, for any workflow."""
