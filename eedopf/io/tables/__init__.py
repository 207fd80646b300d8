"""The tables that users give, as CSV, XLSX or DataFrames."""
