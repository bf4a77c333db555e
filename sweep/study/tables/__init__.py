"""Read a table of samples from delimited text, an Excel workbook, a DataFrame or arrays."""
