"""Rewrites the firmware's source into what is flashed. docs/architecture.md states the subset that it takes."""
