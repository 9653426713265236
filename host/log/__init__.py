"""Logs: following a board, and writing and reading MCAP files."""
