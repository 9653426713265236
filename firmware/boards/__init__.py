"""One package for each chip, behind the interface in base.py."""
