"""The firmware on other runtimes than CPython: its ARM code on a bare Cortex-M0, and MicroPython for Unix."""
