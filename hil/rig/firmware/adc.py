"""Answers as an ADS131M04 whose inputs are the step that is being played.

PIO shifts the bits. One hard interrupt, after each frame and at each conversion, keeps the next frame loaded. A frame
ends with its last bit, since a controller may hold CS low nearly all the time.
"""

from array import array

import machine
import rp2
from machine import Pin
from uctypes import addressof

from framesaw.firmware.compat import Buffer, machine_code, ptr32
from framesaw.hil.rig.firmware import gpio, player, programs

# The words of `state`
TROUBLE = 0
FRAMES = 1
_SIO = 2  # first addresses
_TIMER = 3
_PIO = 4
_CRC_TABLE = 5
_RESPONSE_TABLE = 6
_STEPS = 7
_PLAYED = 8
_STEP_BEGAN_US = 9
_SEND_START = 10  # as an instruction, an address is a jump to it
_RECEIVE_START = 11
_FASTEST_CYCLES = 12  # between conversions at the least OSR
_CYCLES_PER_US = 13
_SAMPLE_US = 14
_NOISE = 15
_DICE = 16
_STEPS_SEEN = 17
_FAULT = 18
_RESET_DUE = 19
_ANSWER = 20  # to the last command; −1 for STATUS
_LOCKED = 21
_STANDBY = 22
_UNREAD = 23  # samples, 0 to 2
_LOADED_UNREAD = 24  # the loaded frame holds one of them
_FRAME = 25  # the response, the oldest unread sample or else the last one read, and the CRC
_SECOND_SAMPLE = 31
_CONVERTED = 35
_RECEIVED = 39
_ANSWER_KEPT = 45  # for this many more conversions
_FRAME_UNDER_WAY = 46  # at the last conversion
_REGISTERS = 47
_WORDS = 111

# From protocol, gpio and player, since viper takes only this file's constants as integers.
_STEP_US = 1000
_STEP_BYTES = 16
_RING_MASK = 255
_ADC_BAD_CRC = 1
_ADC_NO_DATA_READY = 2
_ADC_RESET = 3
_ADC_FROZEN = 4
_ADC_LATE = 7
_ADC_UNSUPPORTED = 8
_DESELECTED = 1 << 17

# The RP2040's registers, in words from their block. PIO1's machine 0 sends, 1 receives, and 2 times conversions.
_GPIO_IN = 1
_MICROSECONDS = 10
_FIFO_LEVELS = 3
_SEND_FIFO = 4
_PERIOD_FIFO = 6
_RECEIVE_FIFO = 9
_CONVERSION_FIFO = 10
_SEND_INSTRUCTION = 0xD8 // 4
_RECEIVE_ADDRESS = 0xEC // 4
_RECEIVE_INSTRUCTION = 0xF0 // 4
_TOGGLE_SEND_SHIFTS = 0x10D0 // 4
_SET_CONTROL = 0x2000 // 4
_RECEIVE_LEVEL = 0xF000
_RESTART_SEND = 0x10
_RESTART_RECEIVE = 0x20
_SHOW_READY = 0xE000  # set(pins, 0)
_SHOW_NOT_READY = 0xE001
_WAITING_INSTRUCTIONS = 3  # the receiver's first, which come before a frame
_CLOCK_OVERHEAD_CYCLES = 6

# The ADS131M04's
_FRAME_WORDS = 6
_ID = _REGISTERS
_MODE = _REGISTERS + 2
_CLOCK = _REGISTERS + 3
_GAIN = _REGISTERS + 4
_CFG = _REGISTERS + 6
_RESET = 0x0011
_SLEEP = 0x0022
_WAKE = 0x0033
_LOCK = 0x0555
_UNLOCK = 0x0655
_READ = 0xA000
_WRITE = 0x6000
_STATUS_ADDRESS = 1
_MODE_FREE_BITS = 0x041C  # the reset flag, the time-out and which channel drives DRDY
_MODE_24_BITS = 0x0100
_GLOBAL_CHOP = 0x0100
_HIGHEST = 0x7FFFFF

_RESPONSE_POINTS = 32  # in each of the filter's three sample periods
_PAST_STEPS_MAX = 30


def _crc_of_byte(byte: int) -> int:
    crc = byte << 8
    for _ in range(8):
        crc = ((crc << 1) ^ 0x1021 if crc & 0x8000 else crc << 1) & 0xFFFF
    return crc


def _sinc3_step(samples: float) -> float:
    return (samples**3 - 3 * max(0, samples - 1) ** 3 + 3 * max(0, samples - 2) ** 3) / 6


state: Buffer = array("i", [0] * _WORDS)
_crc_table: Buffer = array("i", [_crc_of_byte(byte) for byte in range(256)])
# The 256ths of a change in its input that the filter has yet to pass.
_response_table: Buffer = array(
    "i", [round(256 - 256 * _sinc3_step((point + 0.5) / _RESPONSE_POINTS)) for point in range(3 * _RESPONSE_POINTS)]
)


@machine_code
def _serve(_source: object) -> object:
    s = ptr32(state)
    pio = ptr32(s[_PIO])
    converting = (pio[_FIFO_LEVELS] >> 20) & 15
    frame_ended = 1 if (pio[_FIFO_LEVELS] >> 12) & 15 >= _FRAME_WORDS else 0
    reload = frame_ended
    in_frame = s[_RECEIVE_START] + _WAITING_INSTRUCTIONS
    rate = s[_CLOCK]

    if frame_ended:
        for at in range(_RECEIVED, _RECEIVED + _FRAME_WORDS):
            s[at] = pio[_RECEIVE_FIFO] >> 8
        s[FRAMES] += 1
        s[_FRAME_UNDER_WAY] = 0
        if s[_LOADED_UNREAD]:
            s[_UNREAD] -= 1
            if s[_UNREAD]:
                for at in range(4):
                    s[_FRAME + 1 + at] = s[_SECOND_SAMPLE + at]
        command = s[_RECEIVED]
        address = (command >> 7) & 63
        count = (command & 127) + 1
        answer = command
        if command & 0xE000 == _READ:
            answer = -1 if address == _STATUS_ADDRESS else s[_REGISTERS + address]
            if count > 1:
                s[TROUBLE] = _ADC_UNSUPPORTED
        elif command == 0 or (s[_LOCKED] and command != _UNLOCK):
            answer = -1
        elif command & 0xE000 == _WRITE:
            if count >= _FRAME_WORDS:
                count = _FRAME_WORDS - 1
                s[TROUBLE] = _ADC_UNSUPPORTED
            for at in range(count):
                if address + at > _STATUS_ADDRESS and address + at < 64:
                    s[_REGISTERS + address + at] = s[_RECEIVED + 1 + at]
            answer = 0x4000 | (address << 7) | (count - 1)
            if s[_MODE] | _MODE_FREE_BITS != _MODE_24_BITS | _MODE_FREE_BITS or s[_CFG] & _GLOBAL_CHOP:
                s[TROUBLE] = _ADC_UNSUPPORTED
        elif command == _RESET:
            s[_RESET_DUE] = 1
        elif command == _SLEEP or command == _WAKE:
            s[_STANDBY] = 1 if command == _SLEEP else 0
        elif command == _LOCK or command == _UNLOCK:
            s[_LOCKED] = 0x8000 if command == _LOCK else 0
        else:
            answer = -1
        s[_ANSWER] = answer
        s[_ANSWER_KEPT] = 0 if answer < 0 else 4
    elif converting:
        under_way = 1 if pio[_RECEIVE_ADDRESS] >= in_frame else 0
        if under_way and (s[_FRAME_UNDER_WAY] or ptr32(s[_SIO])[_GPIO_IN] & _DESELECTED):  # it was cut short
            if (pio[_FIFO_LEVELS] >> 12) & 15 < _FRAME_WORDS:
                while pio[_FIFO_LEVELS] & _RECEIVE_LEVEL:
                    word = pio[_RECEIVE_FIFO]
                pio[_SET_CONTROL] = _RESTART_RECEIVE
                pio[_RECEIVE_INSTRUCTION] = s[_RECEIVE_START]
                under_way = 0
                reload = 1
        s[_FRAME_UNDER_WAY] = under_way

    played = ptr32(s[_PLAYED])[0]
    while s[_STEPS_SEEN] < played:
        s[_FAULT] = (ptr32(s[_STEPS] + (s[_STEPS_SEEN] & _RING_MASK) * _STEP_BYTES)[1] >> 8) & 255
        s[_STEPS_SEEN] += 1
        if s[_FAULT] == _ADC_RESET:
            s[_RESET_DUE] = 1

    if s[_RESET_DUE]:
        for at in range(_REGISTERS, _REGISTERS + 64):
            s[at] = 0
        s[_ID] = 0x2403
        s[_MODE] = 0x0510
        s[_CLOCK] = 0x0F0E
        s[_CFG] = 0x0600
        s[_ANSWER] = 0xFF24
        s[_RESET_DUE] = s[_LOCKED] = s[_STANDBY] = s[_UNREAD] = s[_LOADED_UNREAD] = 0
        pio[_RECEIVE_INSTRUCTION] = _SHOW_NOT_READY
        reload = 1
    if rate != s[_CLOCK]:
        word = s[_FASTEST_CYCLES] << ((s[_CLOCK] >> 2) & 7)
        pio[_PERIOD_FIFO] = word - _CLOCK_OVERHEAD_CYCLES
        s[_SAMPLE_US] = word // s[_CYCLES_PER_US]

    for _ in range(converting):
        word = pio[_CONVERSION_FIFO]
    if converting and played and s[_STANDBY] == 0 and s[_FAULT] != _ADC_NO_DATA_READY:
        if s[_FAULT] != _ADC_FROZEN:
            step = ptr32(s[_STEPS] + ((played - 1) & _RING_MASK) * _STEP_BYTES)
            # Only the torque goes through the filter: the trip time rests on its delay.
            later = (step[2] << 16) >> 16
            torque = later << 8
            age_us = ptr32(s[_TIMER])[_MICROSECONDS] - ptr32(s[_STEP_BEGAN_US])[0]
            for back in range(2, _PAST_STEPS_MAX):
                at = age_us * _RESPONSE_POINTS // s[_SAMPLE_US]
                if at >= 3 * _RESPONSE_POINTS or back > played:
                    break
                word = (ptr32(s[_STEPS] + ((played - back) & _RING_MASK) * _STEP_BYTES)[2] << 16) >> 16
                torque += (word - later) * ptr32(s[_RESPONSE_TABLE])[at if at > 0 else 0]
                later = word
                age_us += _STEP_US
            for at in range(4):
                word = s[_DICE] = s[_DICE] * 1664525 + 1013904223
                word = ((((word >> 21) & 2047) + ((word >> 10) & 2047) - 2047) * s[_NOISE]) >> 10
                word += ((step[2 + (at >> 1)] << (0 if at & 1 else 16)) >> 16) << 8 if at else torque
                word >>= 7 - ((s[_GAIN] >> (at << 2)) & 7)
                if word > _HIGHEST:
                    word = _HIGHEST
                elif word + _HIGHEST < 0:
                    word = -1 - _HIGHEST
                s[_CONVERTED + at] = word if s[_CLOCK] & (256 << at) else 0
        # A full FIFO loses its second sample, not its first as on the chip: the first may be going out just now.
        word = _SECOND_SAMPLE if s[_UNREAD] else _FRAME + 1
        for at in range(4):
            s[word + at] = s[_CONVERTED + at]
        s[_UNREAD] = 2 if s[_UNREAD] else 1
        # Loading takes a microsecond, and would tear a frame that began in it. So an awaited answer stays a while.
        if s[_ANSWER_KEPT]:
            s[_ANSWER_KEPT] -= 1
        elif s[_LOADED_UNREAD] == 0:
            reload = 1

    if reload == 0:
        return None
    s[_FRAME] = s[_ANSWER] << 8
    if s[_ANSWER] < 0:
        s[_FRAME] = (s[_LOCKED] | (s[_MODE] & 0x0F00) | ((s[_CLOCK] >> 8) & 15 if s[_UNREAD] else 0)) << 8
    table = ptr32(s[_CRC_TABLE])
    crc = 0xFFFF
    for at in range(_FRAME, _FRAME + _FRAME_WORDS - 1):
        word = s[at]
        crc = (crc << 8) ^ table[((crc >> 8) ^ (word >> 16)) & 255]
        crc = (crc << 8) ^ table[((crc >> 8) ^ (word >> 8)) & 255]
        crc = (crc << 8) ^ table[((crc >> 8) ^ word) & 255]
    s[_FRAME + _FRAME_WORDS - 1] = (crc ^ 1 if s[_FAULT] == _ADC_BAD_CRC else crc) << 8
    if pio[_RECEIVE_ADDRESS] >= in_frame or pio[_FIFO_LEVELS] & _RECEIVE_LEVEL:
        if frame_ended:
            s[TROUBLE] = _ADC_LATE
        return None  # the end of that frame brings us back
    word = 1  # undoing the FIFO's join and making it again drops what waits
    pio[_TOGGLE_SEND_SHIFTS] = word << 30
    pio[_TOGGLE_SEND_SHIFTS] = word << 30
    pio[_SET_CONTROL] = _RESTART_SEND
    pio[_SEND_INSTRUCTION] = s[_SEND_START]
    for at in range(_FRAME, _FRAME + _FRAME_WORDS):
        pio[_SEND_FIFO] = s[at] << 8
    s[_LOADED_UNREAD] = s[_UNREAD]
    if s[_UNREAD]:
        pio[_RECEIVE_INSTRUCTION] = _SHOW_READY
    return None


def clear() -> None:
    for word in range(_WORDS):
        state[word] = 0


def start(clock_hz: int, noise_counts: int) -> None:
    chip: Buffer = machine
    make: Buffer = rp2.StateMachine
    state[_SIO], state[_TIMER], state[_PIO] = 0xD0000000 - (1 << 32), 0x40054000, 0x50300000
    state[_CRC_TABLE], state[_RESPONSE_TABLE] = addressof(_crc_table), addressof(_response_table)
    state[_STEPS] = addressof(player.steps)
    state[_PLAYED] = addressof(player.state) + 4 * player.PLAYED
    state[_STEP_BEGAN_US] = addressof(player.state) + 4 * player.STEP_BEGAN_US
    state[_CYCLES_PER_US] = chip.freq() // 1_000_000
    state[_FASTEST_CYCLES] = 256 * chip.freq() // clock_hz
    state[_NOISE] = noise_counts * 1024 // 836  # the sum of two 11-bit dice is 836 rms
    state[_RESET_DUE] = 1
    send = make(4, programs.adc_send, in_base=Pin(gpio.ADC_CS), out_base=Pin(gpio.ADC_MISO))
    receive = make(5, programs.adc_receive, in_base=Pin(gpio.ADC_MOSI), set_base=Pin(gpio.ADC_DRDY))
    for instruction in ("set(y, 8)", "mov(isr, y)", "set(y, 15)", "in_(y, 4)", "mov(y, isr)", "mov(isr, null)"):
        receive.exec(instruction)  # Y = 0x8F, a frame's bits less one; SET alone reaches only 31
    clock = make(6, programs.adc_clock)
    state[_SEND_START], state[_RECEIVE_START] = chip.mem32[0x503000D4], chip.mem32[0x503000EC]
    _serve(None)
    receive.irq(_serve, hard=True)
    clock.irq(_serve, hard=True)
    for state_machine in (send, receive, clock):
        state_machine.active(1)


def stop() -> None:
    for state_machine in (4, 5, 6):
        rp2.StateMachine(state_machine).active(0)
