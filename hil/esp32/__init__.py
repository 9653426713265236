"""A model of the ESP32 and its MicroPython modules, for the `esp32` target of the bench."""
