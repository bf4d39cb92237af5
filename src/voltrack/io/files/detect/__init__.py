"""Detection: which columns of a table hold the time, the symbol and the series."""
