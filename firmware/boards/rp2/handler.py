"""The hard interrupt: pins to input words, the tick, and its outputs to pins.

It is one function on bare registers because a call costs 600 cycles, and a driver method more.
"""

from array import array

from framesaw.firmware.boards.hx711 import reading_of
from framesaw.firmware.compat import Buffer, machine_code, ptr8, ptr32
from framesaw.firmware.control.recorder import record
from framesaw.firmware.control.tick import tick
from framesaw.shared.layout.codes import Job, Sense
from framesaw.shared.layout.groups.board import Clock
from framesaw.shared.layout.memory import COUNTER_MASK, PARAMS, In, Param, S

STEP_DELAY_US = 85  # a tick's steps end this long, plus a tick, after its encoders were read
BATCH_STEPS_MAX = 1023

# The words of `shared`, through which the board sets the handler up. The first 32 are the quickest to reach.
MEMORY = 0  # addresses
TAPE = 1
HEALTH = 2
SIO = 3
TIMER = 4
ENCODERS = 5
PULSES = 6
SNIFFER = 7
ADC_RECEIVER = 8  # DMA channels
ADC_STARTER = 9
ADC_FRAME = 10
ADC_SELECT = 11  # a GPIO mask
ADC_CHANNELS = 12  # 0 while the main loop has the bus
ADC_TROUBLE = 13  # Sense bits to report meanwhile
ADC_SAMPLE_US = 14  # of the last good one
LIVE = 15
EARLIEST_US = 16  # for the next tick
OTHERS_FITTED = 17  # a mask for In.OTHERS
PENDING = 18  # Sense bits for the next tick
CYCLES_PER_US = 19
BUSY_UNTIL_US = 20  # when the queued steps end
READINGS = 21  # the last good one of each channel, << 8
PANEL_GPIOS = 25  # for each Panel bit; 31 if it is not wired
LEAST_HALF_STEP = 32  # cycles
DIRECTION = 33
HOLD_BATCH = 34
SETUP_BATCH = 35
REVERSAL_US = 36
HX711_CHANNEL = 37
STALL_EXPECTED = 38  # the flash is being written, so missed ticks are no overruns
CYCLES_LEFT_OVER = 39  # from dividing the last batch's time among its steps
OUTPUT_MASKS = 40  # a GPIO mask for each value of Output
ALL_OUTPUTS = 47
WORDS = 48

shared: Buffer = array("i", [0] * WORDS)
# Its address is kept in a scratch register of the watchdog, which is 280 cycles quicker to read than a global.
WATCHDOG_PAGE = 0x40058
SCRATCH_0 = 3

# Registers, in words from their block.
_GPIO_IN = 1
_GPIO_SET = 5
_GPIO_CLEAR = 6
_MICROSECONDS = 10
_DMA_CONTROL = 4
_DMA_COUNT_AND_GO = 7
_DMA_TARGET_AND_GO = 11
_FIFO_LEVELS = 3
_STEP_FIFO = 5
_READY_FIFO = 7
_CRANK_FIFO = 8
_DRIVE_FIFO = 9
_LOG_FIFO = 10
_HX711_FIFO = 10
_PIO_FLAGS = 12
_TOGGLE_STEP_SHIFTS = 0x10E8 // 4

_DMA_BUSY_BIT = 24
_HX711_LEVEL = 0xF00000
_STEP_LEVEL_HALF_FULL = 0xC00
_HALF_STEP_OVERHEAD = 6  # cycles
_HX711_REJECTED = 0x1000000
_ADC_WAS_RESET = 4  # in a frame's first byte
_BREATHER_US = 16  # more than passes between two replayed calls


@machine_code
def on_timer(_timer: object) -> object:
    word = WATCHDOG_PAGE  # a whole address is too large for a constant
    s = ptr32(ptr32(word << 12)[SCRATCH_0])
    if s[LIVE] == 0:
        return None
    timer = ptr32(s[TIMER])
    health = ptr32(s[HEALTH])
    began = timer[_MICROSECONDS]
    if began - s[EARLIEST_US] < 0:
        # After a stall the timer makes up its missed calls back to back. The first has covered the whole gap.
        if s[STALL_EXPECTED] == 0:
            health[0] = (health[0] + 1) & COUNTER_MASK
        return None
    m = ptr32(s[MEMORY])
    sio = ptr32(s[SIO])
    pulses = ptr32(s[PULSES])

    encoders = ptr32(s[ENCODERS])
    sense = s[PENDING] | s[ADC_TROUBLE]
    s[PENDING] = 0
    if encoders[_PIO_FLAGS] & 1:  # before the counts, so that they hold its latch
        encoders[_PIO_FLAGS] = 1
        sense |= Sense.INDEX
    # Each FIFO is full of four old words, and the next is of this moment.
    word = encoders[_CRANK_FIFO] | encoders[_DRIVE_FIFO] | encoders[_LOG_FIFO]
    word = encoders[_CRANK_FIFO] | encoders[_DRIVE_FIFO] | encoders[_LOG_FIFO]
    word = encoders[_CRANK_FIFO] | encoders[_DRIVE_FIFO] | encoders[_LOG_FIFO]
    word = encoders[_CRANK_FIFO] | encoders[_DRIVE_FIFO] | encoders[_LOG_FIFO]
    m[In.CRANK] = encoders[_CRANK_FIFO]
    m[In.OTHERS] = ((encoders[_LOG_FIFO] << 16) | (encoders[_DRIVE_FIFO] & 0xFFFF)) & s[OTHERS_FITTED]
    m[In.TIME_US] = began & COUNTER_MASK

    # DMA has fetched the ADC's frame as soon as it was ready, and has summed its CRC on the way.
    channels = s[ADC_CHANNELS]
    if channels and (ptr32(s[ADC_RECEIVER])[_DMA_CONTROL] >> _DMA_BUSY_BIT) & 1 == 0:
        sio[_GPIO_SET] = s[ADC_SELECT]
        frame = ptr8(s[ADC_FRAME])
        if ptr32(s[SNIFFER])[0] << 16:  # taken over its own value as well, a CRC comes to 0
            sense |= Sense.BAD_CRC
        elif frame[0] & _ADC_WAS_RESET:
            sense |= Sense.ADC_RESET
            s[ADC_TROUBLE] = Sense.ADC_RESET
            s[ADC_CHANNELS] = 0
        else:
            channels &= frame[1]
            sense |= channels
            if channels:
                s[ADC_SAMPLE_US] = m[In.TIME_US]
            if channels & 1:
                s[READINGS] = (frame[3] << 24) | (frame[4] << 16) | (frame[5] << 8)
            if channels & 2:
                s[READINGS + 1] = (frame[6] << 24) | (frame[7] << 16) | (frame[8] << 8)
            if channels & 4:
                s[READINGS + 2] = (frame[9] << 24) | (frame[10] << 16) | (frame[11] << 8)
            if channels & 8:
                s[READINGS + 3] = (frame[12] << 24) | (frame[13] << 16) | (frame[14] << 8)
        ptr32(s[SNIFFER])[0] = 0xFFFF
        ptr32(s[ADC_RECEIVER])[_DMA_TARGET_AND_GO] = s[ADC_FRAME]
        ptr32(s[ADC_STARTER])[_DMA_COUNT_AND_GO] = 1
        sio[_GPIO_CLEAR] = s[ADC_SELECT]
        pulses[_READY_FIFO] = 0

    word = sio[_GPIO_IN]
    m[In.TORQUE] = (
        s[READINGS]
        | (word >> s[PANEL_GPIOS] & 1)
        | (word >> s[PANEL_GPIOS + 1] & 1) << 1
        | (word >> s[PANEL_GPIOS + 2] & 1) << 2
        | (word >> s[PANEL_GPIOS + 3] & 1) << 3
        | (word >> s[PANEL_GPIOS + 4] & 1) << 4
        | (word >> s[PANEL_GPIOS + 5] & 1) << 5
        | (word >> s[PANEL_GPIOS + 6] & 1) << 6
    )
    m[In.FEED_FORCE] = s[READINGS + 1] | sense
    m[In.CLAMP] = s[READINGS + 2]
    m[In.TENSION] = s[READINGS + 3]

    try:
        tick(m)
        word = s[OUTPUT_MASKS + (m[S.OUTPUTS] & 7)]
        sio[_GPIO_CLEAR] = s[ALL_OUTPUTS] ^ word
        sio[_GPIO_SET] = word

        # The batch fills the time from the end of the last one to a fixed point, so lateness never adds up.
        period = m[PARAMS + Param.TICK_US]
        now = timer[_MICROSECONDS]
        wait = s[BUSY_UNTIL_US] - now
        if wait < 0:
            wait = 0
        steps = m[S.STEPS]
        if steps:
            direction = m[PARAMS + Param.DIRECTION_INVERTED] ^ 1
            if steps < 0:
                steps = 0 - steps
                direction ^= 1
            if wait > period or pulses[_FIFO_LEVELS] & _STEP_LEVEL_HALF_FULL:
                s[PENDING] = Sense.STEP_BACKLOG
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
                word = window * s[CYCLES_PER_US] + s[CYCLES_LEFT_OVER]
                half = word // (steps << 1)
                s[CYCLES_LEFT_OVER] = word - (steps << 1) * half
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

    # The HX711's sample waits for a tick with little else to do.
    if (
        pulses[_FIFO_LEVELS] & _HX711_LEVEL
        and m[Clock.job.word] > Job.GOVERNOR
        and m[Clock.job.word] < Job.STROKE
        and ((sense & Sense.INDEX) | (m[In.CLAMP] & 0xFF)) == 0
    ):
        channel = s[HX711_CHANNEL]
        word = int(reading_of(pulses[_HX711_FIFO], s[READINGS + channel] >> 8))
        if word != _HX711_REJECTED:
            s[READINGS + channel] = word << 8
            s[PENDING] |= 1 << channel

    took = timer[_MICROSECONDS] - began
    if took > health[1]:
        health[1] = took
    took += _BREATHER_US
    s[EARLIEST_US] = began + (took if took > period >> 1 else period >> 1)
    return None
