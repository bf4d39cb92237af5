"""A whole file through the engine: `voltrack track`, as a command and as a function."""
