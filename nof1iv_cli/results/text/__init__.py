"""A result in words. `numbers` formats, `names` is fixed, and `vocabulary` follows the config."""
