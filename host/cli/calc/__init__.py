"""The commands under `framesaw calc`: each module has a `register(calc_app)`."""
