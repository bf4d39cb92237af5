"""The Kafka client behind a small interface. None of the client's own types leave this package."""
