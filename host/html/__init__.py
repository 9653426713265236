"""Offline, printable HTML pages."""
