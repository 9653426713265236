"""Feed and overload controller for frame sawmills."""

__version__ = "0.1.0"
