"""The simulated markets, and the pacing of ticks in real time."""
