"""The most that we accept. Each is far above real use, and is listed in docs/data.md."""

CHAINS = 64
DRAWS = 200_000
SHARDS = 100_000
