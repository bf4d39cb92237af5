"""The reader of tables of prices or returns."""
