"""What may be concluded from a result: the verdict, the warnings and the tipping points."""
