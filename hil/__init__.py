"""The bench: plant model, simulated board, emulated chip and rig."""
