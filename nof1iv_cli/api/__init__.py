"""What `import nof1iv_cli` offers, and what the commands call."""
