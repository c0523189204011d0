"""Any file of rows and columns, as cells of text, numbers and times."""
