"""A model of the saw and its sensors, shared by every target of the bench."""
