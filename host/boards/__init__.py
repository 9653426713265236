"""`framesaw boards`: from a table of measured boards to the spacer to use."""
