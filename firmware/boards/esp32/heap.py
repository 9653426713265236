"""Sets the heap's size. MicroPython enlarges it only when it is full, and a full heap is collected all the time."""

import gc

import esp32

from framesaw.firmware.compat import Buffer

_ADDED_BYTES_MAX = 120_000  # a larger heap would take too long to collect
_ADDED_BYTES_MIN = 40_000
_SPARE_BYTES = 12_000  # for the board's machine code and the drivers, where no other gap holds them
_OVERHEAD_BYTES = 3200  # that MicroPython asks for beside an allocation of this size
_LARGEST_GAP = 2  # in a row of idf_heap_info

_anchor: Buffer = []


def enlarge_heap() -> None:
    """Before the firmware is loaded, while the heap is small."""
    global _anchor
    # Machine code lies outside the heap, and the tick's needs a third of the original ESP32's only large gap.
    __import__("framesaw.firmware.control.tick")
    gc.collect()
    gaps = sorted(region[_LARGEST_GAP] for region in esp32.idf_heap_info(esp32.HEAP_DATA))
    spare_bytes = 0 if len(gaps) > 1 and gaps[-2] >= _SPARE_BYTES else _SPARE_BYTES
    added_bytes = min(gaps[-1] - spare_bytes - _OVERHEAD_BYTES, _ADDED_BYTES_MAX)
    if added_bytes >= _ADDED_BYTES_MIN:
        _anchor = [None] * (added_bytes // 4)
        # It shrinks in place, by half at each pop. MicroPython gives back an area that uses no block but its first.
        del _anchor[32:]
        while len(_anchor) > 16:
            _anchor.pop()
