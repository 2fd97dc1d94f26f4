"""Where a table comes from: text, Parquet, workbooks, folders and data frames."""
