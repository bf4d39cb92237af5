"""The Kafka service: its loop, its checkpoints, its HTTP server and its commands."""
