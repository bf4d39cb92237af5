"""The simulated market, and the pacing of ticks in real time."""
