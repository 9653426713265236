"""The set-up sheet: all six methods on one machine, for a terminal, a printer or a program."""
