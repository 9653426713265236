"""The simulated board, which runs the firmware's own files under CPython."""
