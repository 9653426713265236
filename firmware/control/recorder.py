"""Recorder: packs each tick into the stream's ring and the black box. `Record` gives the form."""

from framesaw.firmware.compat import machine_code
from framesaw.shared.layout.codes import Channel, Output
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.tape import Recorder
from framesaw.shared.layout.memory import COUNTER_MASK, In
from framesaw.shared.layout.wire import (
    BOX_AFTER_TICKS,
    BOX_RECORD_WORDS,
    RECORD_WORDS,
    RING_TICKS,
    TAPE_BOX,
    TAPE_RING,
    Record,
)


def _outcome(m: Memory) -> int:
    outputs = m.guard.outputs & int(Output.ENABLE | Output.PERMIT | Output.LAMP)  # a flag would drop the steps' sign
    return (m.feed.steps << 16) | (m.fault.code << 9) | (m.governor.limit << 6) | (m.guard.state << 3) | outputs


def _halves(high: int, low: int) -> int:
    return (high << 16) | (low & 0xFFFF)


def _put_inputs_and_outcome(m: Memory, tape: Recorder, at: int) -> None:
    tape.words[at + In.TIME_US] = m.inputs.time_us
    tape.words[at + In.CRANK] = m.inputs.crank_counts
    tape.words[at + In.OTHERS] = m.inputs.other_counts
    tape.words[at + In.TORQUE] = m.inputs.torque_and_panel
    tape.words[at + In.FEED_FORCE] = m.inputs.force_and_sense
    tape.words[at + In.CLAMP] = m.inputs.clamp_and_command
    tape.words[at + In.TENSION] = m.inputs.tension_and_argument
    tape.words[at + Record.OUTCOME] = tape.outcome


def _put_in_box(m: Memory, tape: Recorder) -> None:
    at = tape.box_next_word
    tape.box_next_word = at + BOX_RECORD_WORDS if at + BOX_RECORD_WORDS < tape.box_words else 0
    _put_inputs_and_outcome(m, tape, TAPE_BOX + at)
    tape.box_last_tick = m.clock.tick
    if tape.box_left_ticks > 0:
        tape.box_left_ticks -= 1
    elif m.fault.box_hold and not tape.last_fault:
        tape.box_left_ticks = BOX_AFTER_TICKS


def _put_in_ring(m: Memory, tape: Recorder) -> None:
    written, coupling = tape.records_written, m.coupling
    if ((written - tape.records_read) & COUNTER_MASK) >= RING_TICKS:
        tape.streaming = 0  # what is in the ring stays whole; the main loop starts a new burst
        return
    tape.records_written = (written + 1) & COUNTER_MASK
    at = TAPE_RING + (written & (RING_TICKS - 1)) * RECORD_WORDS
    _put_inputs_and_outcome(m, tape, at)
    tape.words[at + Record.TICK] = m.clock.tick
    tape.words[at + Record.ANGLE] = (m.crank.home << 24) | m.crank.angle
    tape.words[at + Record.SPEED] = (m.crank.speed << 8) | m.feed.step_carry_q8
    tape.words[at + Record.POSITION] = m.feed.position_steps
    tape.words[at + Record.TORQUE] = _halves(m.cells[Channel.TORQUE].filtered_load, coupling.torque_load)
    tape.words[at + Record.LEAF] = _halves(coupling.deflection, coupling.pack_force)
    tape.words[at + Record.STRESS] = _halves(coupling.margin_load, coupling.stress)
    tape.words[at + Record.SCALE] = _halves(m.twist.counts, m.feed.rate)


def record_tick(m: Memory, tape: Recorder) -> None:
    tape.outcome = _outcome(m)
    if tape.box_left_ticks:
        _put_in_box(m, tape)
    tape.last_fault = m.fault.box_hold
    if tape.streaming:
        _put_in_ring(m, tape)


@machine_code
def record(m: Memory, tape: Recorder) -> None:
    record_tick(m, tape)
