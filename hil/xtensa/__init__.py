"""Runs the viper code that is flashed to an ESP32, on its own instruction set, under QEMU."""
