"""The decoder of messages, and the vendors' formats."""
