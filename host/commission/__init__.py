"""The guided first start, and the calibration of the load cells."""
