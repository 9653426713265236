"""The report on one log or a whole shift: one pass over the files in bounded memory, then one HTML page."""
