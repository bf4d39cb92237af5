"""A whole file through the engine: `track`, as a command and as a function, and `portfolio`."""
