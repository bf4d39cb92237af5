"""What is made from a whole file: the table of forecasts, and the report."""
