"""The `rig` target: a second Pico plays the plant on the pins of an unmodified controller."""
