"""`schedule`: a randomisation list, a blank diary, their config and a protocol."""
