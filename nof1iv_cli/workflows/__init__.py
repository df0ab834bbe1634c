"""What each command fits, and the tables that it makes."""
