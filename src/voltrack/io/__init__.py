"""Decoding: files and messages in, batches of ticks out."""
