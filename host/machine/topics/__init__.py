"""Each of the six methods, applied to a machine file: its figures, its checks, and the limits that follow from it."""
