"""The reader of tables of prices or returns, and the CSV writer."""
