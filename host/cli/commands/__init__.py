"""The commands that work on files or on a board. framesaw/commands.py lists them."""
