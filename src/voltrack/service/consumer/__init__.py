"""The consumer loop, the partitions that it owns, and the processing of their records."""
