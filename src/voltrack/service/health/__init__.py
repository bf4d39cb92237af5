"""Whether the service makes progress, and what it reports about itself."""
