"""What an HX711's bits mean, however they were clocked out. 25 pulses select channel A at gain 128."""

from framesaw.firmware.compat import machine_code

PULSES = 25
REJECTED = 0x1000000  # beyond any reading

_HIGHEST = 0x7FFFFF
_TAIL = 0xFFF


@machine_code
def reading_of(bits: int, last: int) -> int:
    """The signed reading in DOUT's levels after each of the 25 pulses, first in the highest bit; or REJECTED.

    The chip has no CRC. It must raise DOUT at the last pulse, and if it browns out or powers down during a read,
    the rest reads as ones. So a tail of ones is believed only near the `last` good reading, or at full scale.
    """
    if (bits & 1) == 0:
        return REJECTED
    reading = ((bits >> 1) ^ 0x800000) - 0x800000
    if (reading & _TAIL) == _TAIL and reading != _HIGHEST and (reading > last + _TAIL or reading + _TAIL < last):
        return REJECTED
    return reading
