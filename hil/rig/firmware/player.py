"""Plays the buffered steps on the encoder and panel pins, and records the controller's pulses and outputs.

Both handlers are hard interrupts of one priority, so neither breaks into the other.
"""

from array import array

import machine
import rp2
from machine import Pin, Timer
from uctypes import addressof

from framesaw.firmware.compat import Buffer, machine_code, ptr32
from framesaw.hil.rig.firmware import gpio, programs, protocol

RING_STEPS = 256  # beyond BUFFER_STEPS, it keeps the past for the ADC's filter
RING_EVENTS = 512

# The words of `state`
WRITTEN = 0  # steps, by the main loop
PLAYED = 1  # steps begun
STEP_BEGAN_US = 2  # when the latest was due
EVENTS_MADE = 3
EVENTS_SENT = 4  # by the main loop
TROUBLE = 5
_ZERO_US = 6
_OUTPUTS = 7
_SIO = 8
_TIMER = 9
_PIO0 = 10
_PIO1 = 11
_STEPS = 12
_EVENTS = 13
_CYCLES_PER_US = 14
_PHASES = 15  # of the three encoders
_PANEL_MASKS = 18
_WORDS = 25

# From protocol and gpio, since viper takes only this file's constants as integers.
_STEP_US = 1000
_STEP_BYTES = 16
_PULSE_COUNT_MASK = 0x3FFF
_OUTPUTS_EVENT = 1 << 28
_UNDERRUN = 1
_EVENTS_LOST = 5
_LATE = 6
_FIRST_OUTPUT_GPIO = 9

# Registers, in words from their block
_GPIO_IN = 1
_GPIO_SET = 5
_GPIO_CLEAR = 6
_MICROSECONDS = 10
_FIFO_DEBUG = 2
_ENCODER_FIFOS = 4
_MACHINE_3_FIFO = 11
_MACHINE_3_INSTRUCTION = 0x120 // 4

_IN_X_16 = 0x4030
_IN_Y_16 = 0x4050
_IN_X_32 = 0x4020
_ENCODER_FIFOS_OVERFLOWED = 7 << 16
_RISING = 0x23102310  # B << 1 | A, lowest first
_FALLING = 0x13201320
_EDGE_OVERHEAD_CYCLES = 5
_EDGES_US = 988  # short of a step, so that a late interrupt's edges catch up
_NO_EDGE_CYCLES = 250
_LATE_US = 200

state: Buffer = array("i", [0] * _WORDS)
steps: Buffer = bytearray(RING_STEPS * protocol.STEP_BYTES)
events: Buffer = bytearray(RING_EVENTS * 8)
_timer: Buffer = Timer(-1)


@machine_code
def _on_step(_source: object) -> object:
    s = ptr32(state)
    if s[TROUBLE]:
        return None
    pio = ptr32(s[_PIO0])
    other_pio = ptr32(s[_PIO1])
    pio[_MACHINE_3_INSTRUCTION] = _IN_X_16
    pio[_MACHINE_3_INSTRUCTION] = _IN_Y_16
    other_pio[_MACHINE_3_INSTRUCTION] = _IN_X_32
    now = ptr32(s[_TIMER])[_MICROSECONDS]
    played = s[PLAYED]
    if played == 0:
        s[_ZERO_US] = now
    due = s[_ZERO_US] + played * _STEP_US
    in_hand = s[WRITTEN] - played
    if in_hand <= 0:
        s[TROUBLE] = _UNDERRUN
    elif now - due > _LATE_US or pio[_FIFO_DEBUG] & _ENCODER_FIFOS_OVERFLOWED:
        s[TROUBLE] = _LATE
    elif s[EVENTS_MADE] - s[EVENTS_SENT] >= RING_EVENTS:
        s[TROUBLE] = _EVENTS_LOST

    # In trouble the whole panel opens, so that the controller stops by itself.
    step = ptr32(s[_STEPS] + (played & (RING_STEPS - 1)) * _STEP_BYTES)
    panel = 0 if s[TROUBLE] else step[1]
    closed = 0
    opened = 0
    for at in range(7):
        if panel & (1 << at):
            closed |= s[_PANEL_MASKS + at]
        else:
            opened |= s[_PANEL_MASKS + at]
    sio = ptr32(s[_SIO])
    sio[_GPIO_CLEAR] = opened
    sio[_GPIO_SET] = closed
    if s[TROUBLE]:
        return None
    s[STEP_BEGAN_US] = due
    s[PLAYED] = played + 1

    every_state = 0x11111111
    for encoder in range(3):
        left = (step[0] << (22 - 10 * encoder)) >> 22
        before_index = -1 if encoder else ((step[1] >> 16) & 1023) - 1
        sign = 1
        if left < 0:
            sign = -1
            left = 0 - left
        if before_index > left:
            before_index = left
        cycles = _EDGES_US * s[_CYCLES_PER_US] // left if left else 0
        phase = s[_PHASES + encoder]
        # Up to three runs: before the index, the count that it rises with, and after it. A run of no edges only
        # raises or drops the index.
        while True:
            edges = left
            index = 0
            if before_index > 1:
                edges = before_index - 1
                before_index = 1
            elif before_index >= 0:
                edges = before_index
                before_index = -1
                index = every_state << 2
            if edges == 0:
                pio[_ENCODER_FIFOS + encoder] = ((_RISING >> (phase << 2)) & 3) * every_state | index
                pio[_ENCODER_FIFOS + encoder] = _NO_EDGE_CYCLES << 10
            else:
                word = _RISING >> (phase << 2) if sign > 0 else _FALLING >> (((0 - phase) & 3) << 2)
                pio[_ENCODER_FIFOS + encoder] = (word & 0xFFFF) * 0x10001 | index
                pio[_ENCODER_FIFOS + encoder] = ((cycles - _EDGE_OVERHEAD_CYCLES) << 10) | (edges - 1)
            phase = (phase + sign * edges) & 3
            left -= edges
            if left == 0 and (index == 0 or cycles):
                break
        s[_PHASES + encoder] = phase

    word = pio[_MACHINE_3_FIFO]
    age_us = ((other_pio[_MACHINE_3_FIFO] ^ -1) & 0xFFFFFF) * 2 // s[_CYCLES_PER_US]
    if played:
        event = ptr32(s[_EVENTS] + (s[EVENTS_MADE] & (RING_EVENTS - 1)) * 8)
        event[0] = now - s[_ZERO_US] - age_us
        event[1] = (((0 - (word >> 16)) & _PULSE_COUNT_MASK) << 14) | ((0 - word) & _PULSE_COUNT_MASK)
        s[EVENTS_MADE] += 1
    else:
        _on_output(_source)  # any that were on already
    return None


@machine_code
def _on_output(_source: object) -> object:
    s = ptr32(state)
    outputs = (ptr32(s[_SIO])[_GPIO_IN] >> _FIRST_OUTPUT_GPIO) & 7
    now = ptr32(s[_TIMER])[_MICROSECONDS]
    if outputs == s[_OUTPUTS] or s[PLAYED] == 0 or s[TROUBLE]:
        return None
    if s[EVENTS_MADE] - s[EVENTS_SENT] >= RING_EVENTS:
        s[TROUBLE] = _EVENTS_LOST
        return None
    s[_OUTPUTS] = outputs
    event = ptr32(s[_EVENTS] + (s[EVENTS_MADE] & (RING_EVENTS - 1)) * 8)
    event[0] = now - s[_ZERO_US]
    event[1] = _OUTPUTS_EVENT | outputs
    s[EVENTS_MADE] += 1
    return None


def clear() -> None:
    for word in range(_WORDS):
        state[word] = 0


def start() -> None:
    chip: Buffer = machine
    make: Buffer = rp2.StateMachine
    state[_SIO], state[_TIMER], state[_PIO0], state[_PIO1] = 0xD0000000 - (1 << 32), 0x40054000, 0x50200000, 0x50300000
    state[_STEPS], state[_EVENTS] = addressof(steps), addressof(events)
    state[_CYCLES_PER_US] = chip.freq() // 1_000_000
    for bit, number in enumerate(gpio.PANEL):
        Pin(number, Pin.OUT, value=0)
        state[_PANEL_MASKS + bit] = 1 << number
    pulse = Pin(gpio.STEP)
    for state_machine in (
        make(0, programs.encoder_with_index, out_base=Pin(gpio.CRANK_A)),
        make(1, programs.encoder, out_base=Pin(gpio.DRIVE_A)),
        make(2, programs.encoder, out_base=Pin(gpio.LOG_A)),
        make(3, programs.count_pulses, in_base=pulse, jmp_pin=Pin(gpio.DIR)),
        make(7, programs.time_since_pulse, jmp_pin=pulse),
    ):
        state_machine.exec("set(x, 0)")
        state_machine.exec("set(y, 0)")
        state_machine.active(1)
    chip.mem32[state[_PIO0] + 4 * _FIFO_DEBUG] = _ENCODER_FIFOS_OVERFLOWED
    for number in (gpio.ENABLE, gpio.PERMIT, gpio.LAMP):
        chip.Pin(number).irq(_on_output, Pin.IRQ_RISING | Pin.IRQ_FALLING, hard=True)
    _timer.init(period=_STEP_US, tick_hz=1_000_000, callback=_on_step, hard=True)


def stop() -> None:
    _timer.deinit()
    for number in (gpio.ENABLE, gpio.PERMIT, gpio.LAMP):
        Pin(number).irq(None)
    for state_machine in (0, 1, 2, 3, 7):
        rp2.StateMachine(state_machine).active(0)
