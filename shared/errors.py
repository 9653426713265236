"""The error that the float reference raises instead of returning a NaN."""


class MethodError(ValueError):
    """An impossible input. The message names the value and its bound."""
