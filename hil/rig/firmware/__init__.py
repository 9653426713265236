"""MicroPython for the rig's Pico. The host also imports `protocol` and `gpio`."""
