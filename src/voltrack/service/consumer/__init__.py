"""The consumer loop, the partitions that it owns, and their checkpoints."""
