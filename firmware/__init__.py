"""What runs on the board. The same files run under CPython on the simulated bench."""
