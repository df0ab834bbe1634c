"""From a model to draws that have been checked."""
