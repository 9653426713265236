"""Gives each of the controller's settings its value. The files match those of shared/layout/groups."""
