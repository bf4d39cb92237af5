"""Many symbols' state, the figures read from it, and its stored formats."""
