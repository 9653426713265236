"""The controller's arithmetic again, in floats and engineering units. It shares no code with the firmware."""
