"""The hard interrupt: pins to input words, the tick, and its outputs to pins.

It is one function on bare registers because a call costs 600 cycles, and a driver method more.
"""

from array import array

from framesaw.firmware.boards.hx711 import reading_of
from framesaw.firmware.compat import TYPE_CHECKING, Buffer, const, micropython
from framesaw.firmware.control.recorder import record
from framesaw.firmware.control.tick import tick

if TYPE_CHECKING:

    def ptr32(address: object) -> Buffer: ...


# From shared/layout, by `make layout`.
_COUNTER_MASK = const(1073741823)
_IN_CLAMP = const(5)
_IN_CRANK = const(1)
_IN_FEED_FORCE = const(4)
_IN_OTHERS = const(2)
_IN_TENSION = const(6)
_IN_TIME_US = const(0)
_IN_TORQUE = const(3)
_P_DIRECTION_INVERTED = const(238)
_P_TICK_US = const(193)
_SENSE_ADC_RESET = const(32)
_SENSE_BAD_CRC = const(16)
_SENSE_INDEX = const(64)
_SENSE_STEP_BACKLOG = const(128)
_S_OUTPUTS = const(19)
_S_STEPS = const(20)
# End of the layout.

STEP_DELAY_US = const(85)  # a tick's steps end this long, plus a tick, after its encoders were read
BATCH_STEPS_MAX = const(1023)

# The words of `shared`, through which the board sets the handler up. First addresses:
MEMORY = const(0)
TAPE = const(1)
HEALTH = const(2)
CRC_TABLE = const(3)
SIO = const(4)
TIMER = const(5)
ENCODERS = const(6)
PULSES = const(7)
SPI = const(8)
LIVE = const(9)
EARLIEST_US = const(10)  # for the next tick
STALL_EXPECTED = const(11)  # the flash is being written, so missed ticks are no overruns
OTHERS_FITTED = const(12)  # a mask for In.OTHERS
ADC_CHANNELS = const(13)  # 0 while the main loop has the bus
ADC_TROUBLE = const(14)  # Sense bits to report meanwhile
ADC_QUIET_TICKS = const(15)
ADC_SELECT = const(16)  # GPIO masks
ADC_READY = const(17)
HX711_CHANNEL = const(18)
PENDING = const(19)  # Sense bits for the next tick
CYCLES_PER_US = const(20)
LEAST_HALF_STEP = const(21)  # cycles
BUSY_UNTIL_US = const(22)  # when the queued steps end
DIRECTION = const(23)
HOLD_BATCH = const(24)
SETUP_BATCH = const(25)
REVERSAL_US = const(26)
READINGS = const(27)  # the last good one of each channel, << 8
FRAME = const(31)  # nine 16-bit words
PANEL_MASKS = const(40)  # a GPIO mask for each Panel bit
OUTPUT_MASKS = const(47)  # a GPIO mask for each value of Output
ALL_OUTPUTS = const(54)
WORDS = const(55)

shared: Buffer = array("i", [0] * WORDS)

# Registers, in words from their block.
_GPIO_IN = const(1)
_GPIO_SET = const(5)
_GPIO_CLEAR = const(6)
_MICROSECONDS = const(10)
_SPI_DATA = const(2)
_SPI_STATUS = const(3)
_FIFO_LEVELS = const(3)
_STEP_FIFO = const(5)
_CRANK_FIFO = const(8)
_DRIVE_FIFO = const(9)
_LOG_FIFO = const(10)
_HX711_FIFO = const(10)
_PIO_FLAGS = const(12)
_TOGGLE_STEP_SHIFTS = const(0x10E8 // 4)

_SPI_RECEIVED = const(4)
_HX711_LEVEL = const(0xF00000)
_STEP_LEVEL_HALF_FULL = const(0xC00)
_HALF_STEP_OVERHEAD = const(6)  # cycles
_HX711_REJECTED = const(0x1000000)
_ADC_STATUS_RESET = const(0x0400)
_BREATHER_US = const(16)  # more than passes between two replayed calls


@micropython.viper
def on_timer(_timer: object) -> object:
    s = ptr32(shared)
    if s[LIVE] == 0:
        return None
    timer = ptr32(s[TIMER])
    health = ptr32(s[HEALTH])
    began = timer[_MICROSECONDS]
    if began - s[EARLIEST_US] < 0:
        # After a stall the timer makes up its missed calls back to back. The first has covered the whole gap.
        if s[STALL_EXPECTED] == 0:
            health[0] = (health[0] + 1) & _COUNTER_MASK
        return None
    m = ptr32(s[MEMORY])
    sio = ptr32(s[SIO])
    spi = ptr32(s[SPI])
    pulses = ptr32(s[PULSES])

    # Start the ADC's frame, which takes 12 µs, and read the rest while it is on the wire.
    levels = sio[_GPIO_IN]
    channels = 0 if levels & s[ADC_READY] else s[ADC_CHANNELS]
    if channels:
        sio[_GPIO_CLEAR] = s[ADC_SELECT]
        for _ in range(8):
            spi[_SPI_DATA] = 0

    encoders = ptr32(s[ENCODERS])
    sense = s[PENDING] | s[ADC_TROUBLE]
    s[PENDING] = 0
    if encoders[_PIO_FLAGS] & 1:  # before the counts, so that they hold its latch
        encoders[_PIO_FLAGS] = 1
        sense |= _SENSE_INDEX
    for _ in range(4):  # the FIFOs' old words
        word = encoders[_CRANK_FIFO]
        word = encoders[_DRIVE_FIFO]
        word = encoders[_LOG_FIFO]
    m[_IN_CRANK] = encoders[_CRANK_FIFO]
    m[_IN_OTHERS] = ((encoders[_LOG_FIFO] << 16) | (encoders[_DRIVE_FIFO] & 0xFFFF)) & s[OTHERS_FITTED]
    m[_IN_TIME_US] = began & _COUNTER_MASK

    panel = 0
    for at in range(7):
        if levels & s[PANEL_MASKS + at]:
            panel |= 1 << at

    if pulses[_FIFO_LEVELS] & _HX711_LEVEL:
        at = READINGS + s[HX711_CHANNEL]
        word = int(reading_of(pulses[_HX711_FIFO], s[at] >> 8))
        if word != _HX711_REJECTED:
            s[at] = word << 8
            sense |= 1 << s[HX711_CHANNEL]

    if s[ADC_QUIET_TICKS] < _COUNTER_MASK:
        s[ADC_QUIET_TICKS] += 1
    if channels:
        table = ptr32(s[CRC_TABLE])
        crc = 0xFFFF
        for at in range(FRAME, FRAME + 9):
            while (spi[_SPI_STATUS] & _SPI_RECEIVED) == 0:
                pass
            word = spi[_SPI_DATA]
            if at == FRAME:
                spi[_SPI_DATA] = 0  # only now is there room to receive the ninth
            s[at] = word
            crc ^= word
            crc = ((crc & 255) << 8) ^ table[crc >> 8]
            crc = ((crc & 255) << 8) ^ table[crc >> 8]
        sio[_GPIO_SET] = s[ADC_SELECT]
        if crc:  # taken over its own value as well, it comes to 0
            sense |= _SENSE_BAD_CRC
        elif s[FRAME] & _ADC_STATUS_RESET:
            sense |= _SENSE_ADC_RESET
            s[ADC_TROUBLE] = _SENSE_ADC_RESET
            s[ADC_CHANNELS] = 0
        else:
            channels &= s[FRAME]
            sense |= channels
            if channels:
                s[ADC_QUIET_TICKS] = 0
            if channels & 1:
                s[READINGS] = (s[FRAME + 1] << 24) | (s[FRAME + 2] << 8)
            if channels & 2:
                s[READINGS + 1] = (s[FRAME + 3] << 16) | (s[FRAME + 4] & 0xFF00)
            if channels & 4:
                s[READINGS + 2] = (s[FRAME + 4] << 24) | (s[FRAME + 5] << 8)
            if channels & 8:
                s[READINGS + 3] = (s[FRAME + 6] << 16) | (s[FRAME + 7] & 0xFF00)
    m[_IN_TORQUE] = s[READINGS] | panel
    m[_IN_FEED_FORCE] = s[READINGS + 1] | sense
    m[_IN_CLAMP] = s[READINGS + 2]
    m[_IN_TENSION] = s[READINGS + 3]

    try:
        tick(m)
        word = s[OUTPUT_MASKS + (m[_S_OUTPUTS] & 7)]
        sio[_GPIO_CLEAR] = s[ALL_OUTPUTS] ^ word
        sio[_GPIO_SET] = word

        # The batch fills the time from the end of the last one to a fixed point, so lateness never adds up.
        period = m[_P_TICK_US]
        now = timer[_MICROSECONDS]
        wait = s[BUSY_UNTIL_US] - now
        if wait < 0:
            wait = 0
        steps = m[_S_STEPS]
        if steps:
            direction = m[_P_DIRECTION_INVERTED] ^ 1
            if steps < 0:
                steps = 0 - steps
                direction ^= 1
            if wait > period or pulses[_FIFO_LEVELS] & _STEP_LEVEL_HALF_FULL:
                s[PENDING] = _SENSE_STEP_BACKLOG
                word = 1  # undoing the FIFO's join and making it again drops what waits
                pulses[_TOGGLE_STEP_SHIFTS] = word << 30
                pulses[_TOGGLE_STEP_SHIFTS] = word << 30
            else:
                if direction != s[DIRECTION]:
                    pulses[_STEP_FIFO] = s[HOLD_BATCH] | (direction ^ 1)
                    pulses[_STEP_FIFO] = s[SETUP_BATCH] | direction
                    s[DIRECTION] = direction
                    wait += s[REVERSAL_US]
                window = began + STEP_DELAY_US + period - now - wait
                half = window * s[CYCLES_PER_US] // (steps << 1)
                if half < s[LEAST_HALF_STEP]:
                    half = s[LEAST_HALF_STEP]
                    window = (steps << 1) * half // s[CYCLES_PER_US]
                pulses[_STEP_FIFO] = ((half - _HALF_STEP_OVERHEAD) << 11) | (steps << 1) | direction
                wait += window
        s[BUSY_UNTIL_US] = now + wait

        record(m, s[TAPE])
    except BaseException:
        sio[_GPIO_CLEAR] = s[ALL_OUTPUTS]
        s[LIVE] = 0
        health[2] = 1
        return None

    took = timer[_MICROSECONDS] - began
    if took > health[1]:
        health[1] = took
    took += _BREATHER_US
    s[EARLIEST_US] = began + (took if took > period >> 1 else period >> 1)
    return None
