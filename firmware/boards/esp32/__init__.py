"""The ESP32 and ESP32-S3: PCNT counts the encoders, RMT times the steps, and a soft timer runs the tick."""
