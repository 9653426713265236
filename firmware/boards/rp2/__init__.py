"""The Raspberry Pi Pico, and other RP2040 boards."""
