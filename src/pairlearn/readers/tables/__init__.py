"""Tables: text, workbooks, Parquet and DataFrames."""
