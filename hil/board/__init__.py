"""The `board` target: one real board in HIL mode, with no wiring."""
