"""An emulated Raspberry Pi Pico that runs stock MicroPython. It needs Node, and is for development only."""
