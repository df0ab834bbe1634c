"""From a problem to a posterior that has been checked."""
