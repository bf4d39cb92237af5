"""The formats that hold a table: archives, workbooks, JSON, Arrow, Parquet and data frames."""
