"""The six published methods, in floating point. No I/O."""
