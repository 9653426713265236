"""The whole of a tick on the board: pins to input words, the control code, and its outputs to pins.

It is built into one viper function. A stall may come at any point in it: only the time and the counts must belong to
the same moment, and `read_counters` sees to that.
"""

from framesaw.firmware.boards.esp32.cells import read_ads, read_hx711, read_loop
from framesaw.firmware.boards.esp32.encoders import read_counters
from framesaw.firmware.boards.esp32.pins import drive_outputs, read_contacts
from framesaw.firmware.boards.esp32.state import Drivers, TickState
from framesaw.firmware.boards.esp32.steps import send_speed, send_steps
from framesaw.firmware.compat import machine_code, ptr32
from framesaw.shared.layout.codes import Channel, Job, Sense
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import COUNTER_MASK

_OVERRUNS = 0  # in Board.health
_WORST_US = 1


def _read_loads_and_contacts(m: Memory, state: TickState, drivers: Drivers, registers: ptr32, dt_us: int) -> None:
    sense = state.pending_sense
    state.pending_sense = 0
    if state.adc_channels:
        sense |= read_ads(m, state, drivers, registers, dt_us)
    if state.has_loop:
        sense |= read_loop(state, drivers)
    m.inputs.torque_and_panel = state.readings[Channel.TORQUE] | read_contacts(m, registers)
    m.inputs.force_and_sense = state.readings[Channel.FEED_FORCE] | int(sense)
    m.inputs.clamp_and_command = state.readings[Channel.CLAMP]
    m.inputs.tension_and_argument = state.readings[Channel.TENSION]


def _note_health(m: Memory, drivers: Drivers, began_us: int, dt_us: int) -> None:
    health, period_us = ptr32(drivers.health), m.clock.period_us
    if dt_us >= period_us + (period_us >> 1):
        health[_OVERRUNS] = (health[_OVERRUNS] + (dt_us - (period_us >> 1)) // period_us) & COUNTER_MASK
    health[_WORST_US] = max(health[_WORST_US], (int(drivers.ticks_us()) - began_us) & COUNTER_MASK)


@machine_code
def run_tick(m: Memory, state: TickState, drivers: Drivers) -> None:
    began_us, last_us = int(drivers.ticks_us()), state.last_us
    if (began_us - last_us) & COUNTER_MASK < m.clock.period_us >> 1:  # after a stall, eight calls may come at once
        return
    if not read_counters(m, state, drivers, began_us):
        return
    registers, dt_us = ptr32(drivers.pin_registers), (state.last_us - last_us) & COUNTER_MASK
    _read_loads_and_contacts(m, state, drivers, registers, dt_us)
    drivers.tick(drivers.memory)
    drive_outputs(m, state, registers)
    if state.sends_steps:
        send_steps(m, state, drivers)
    elif state.sends_speed:
        send_speed(m, state, drivers)
    drivers.record(drivers.memory, drivers.tape)
    # The HX711's sample waits for a tick with little else to do.
    if state.hx711_channel >= 0 and m.clock.job < Job.STROKE and not m.inputs.force_and_sense & Sense.INDEX:
        read_hx711(m, state, drivers, registers)
    _note_health(m, drivers, began_us, dt_us)
