"""Tables of text, and workbooks that are read as such."""
