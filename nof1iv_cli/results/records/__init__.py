"""What a run found, as types. Nothing here judges, words or stores it."""
