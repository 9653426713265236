"""The ESP32 and ESP32-S3: PCNT counts the encoders, RMT times the steps, and a soft timer runs the tick."""

import sys

# Here, because the rest of the package takes a while to load.
if sys.platform == "esp32":
    from framesaw.firmware.boards.esp32.heap import enlarge_heap
    from framesaw.firmware.boards.esp32.last_run import release_outputs

    release_outputs()
    enlarge_heap()
