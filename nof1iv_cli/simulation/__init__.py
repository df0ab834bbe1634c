"""Simulated trials, their true effects, and the scoring of estimates."""
