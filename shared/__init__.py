"""What both sides agree on: the float reference, the memory layout and the frames."""
