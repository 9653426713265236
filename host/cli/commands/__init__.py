"""One module for each group of commands. Each has register(app), and imports NumPy and the like only when it runs."""
