"""The machine file: its definition, its reader, and its translation into the board's integers."""
