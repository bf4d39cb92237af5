"""Detection: where a table's header is, and which columns hold the time, symbol and series."""
