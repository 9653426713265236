"""Sets the heap's size. MicroPython enlarges it only when it is full, and a full heap is collected all the time."""

import esp32

from framesaw.firmware.compat import Buffer

_ADDED_BYTES_MAX = 120_000  # a larger heap would take too long to collect
_ADDED_BYTES_MIN = 66_000  # MicroPython adds about this much by itself
_MACHINE_CODE_BYTES = 56_000  # the tick is loaded outside the heap
_LARGEST_GAP = 2  # in a row of idf_heap_info

_anchor: Buffer = []


def enlarge_heap() -> None:
    """Before the firmware is loaded, while the heap is small."""
    global _anchor
    gap_bytes = max(region[_LARGEST_GAP] for region in esp32.idf_heap_info(esp32.HEAP_DATA))
    added_bytes = min(gap_bytes - _MACHINE_CODE_BYTES, _ADDED_BYTES_MAX)
    if added_bytes >= _ADDED_BYTES_MIN:
        _anchor = [None] * (added_bytes // 4)
        # It shrinks in place, by half at each pop. MicroPython gives back an area that uses no block but its first.
        del _anchor[32:]
        while len(_anchor) > 16:
            _anchor.pop()
