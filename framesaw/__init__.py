"""Feed and overload controller for frame sawmills."""

__version__ = "0.2.0"
