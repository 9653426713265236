"""Installs the firmware on a MicroPython board."""
