"""Messages and tables in, ticks out."""
