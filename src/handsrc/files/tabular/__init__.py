"""Tables of any kind: delimited text, workbooks, Parquet and GIS layers."""
