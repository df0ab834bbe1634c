"""The length of a day, in the unit that stored times count."""

SECONDS_A_DAY = 86_400
