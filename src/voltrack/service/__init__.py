"""The consumer loop, its checkpoints, and what it shows over HTTP."""
