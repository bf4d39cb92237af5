"""The formats that hold a table: text, archives, workbooks, JSON, Arrow, Parquet and frames."""
