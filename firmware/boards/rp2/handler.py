"""The hard interrupt: pins to input words, the tick, and its outputs to pins.

It works on bare registers, because a driver's method costs over 600 cycles.
"""

from framesaw.firmware.boards.hx711 import REJECTED, reading_of
from framesaw.firmware.boards.rp2.pio import ENCODER_BLOCK
from framesaw.firmware.boards.rp2.registers import (
    AnalogueInputs,
    DmaChannel,
    EncoderBlock,
    HandlerState,
    Health,
    PulseBlock,
    Sio,
    Sniffer,
    TimerBlock,
)
from framesaw.firmware.compat import machine_code, ptr8
from framesaw.firmware.control.recorder import record_tick
from framesaw.firmware.control.tick import tick
from framesaw.shared.layout.codes import Channel, Job, Sense
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.tape import Recorder
from framesaw.shared.layout.memory import COUNTER_MASK

STEP_DELAY_US = 85  # a tick's steps end this long, plus a tick, after its encoders were read
BATCH_STEPS_MAX = 1023

_DMA_BUSY = 1 << 24
_HX711_LEVEL = 0xF00000
_FEED_LEVEL_HALF_FULL = 0xC00
_HALF_STEP_OVERHEAD_CYCLES = 6
_ADC_WAS_RESET = 4  # in a frame's first byte
_BREATHER_US = 16  # more than passes between two replayed calls


@machine_code
def on_timer(_timer: object) -> object:
    page = ENCODER_BLOCK >> 12  # the whole address is too large for a constant
    encoders = EncoderBlock(page << 12)
    s = HandlerState(encoders.spare_pin_control)
    if not s.running:
        return None
    timer, health = TimerBlock(s.timer_address), Health(s.health_address)
    began_us = timer.now_us
    if began_us - s.earliest_us < 0:
        # After a stall the timer makes up its missed calls back to back. The first has covered the whole gap.
        if not s.stall_expected:
            health.overruns = (health.overruns + 1) & COUNTER_MASK
        return None
    m, sio, pulses = Memory(s.memory_address), Sio(s.sio_address), PulseBlock(s.pulses_address)

    m.inputs.time_us = began_us & COUNTER_MASK
    sense = s.pending_sense | s.adc_trouble | _read_encoders(m, s, encoders)
    s.pending_sense = 0
    if s.adc_channels and not DmaChannel(s.receiver_address).control & _DMA_BUSY:
        sense |= _take_adc_frame(m, s, sio, pulses)
    if s.converting:
        sense |= _read_analogue_input(m, s)
    _pack_inputs(m, s, sio.gpio_levels, sense)
    try:
        tick(m)
    except BaseException:
        sio.gpio_clear = s.all_outputs_mask
        s.running = 0
        health.tick_raised = 1
        return None
    _drive_outputs(m, s, sio)
    if s.half_step_cycles_least:
        _send_steps(m, s, pulses, began_us, timer.now_us)
    elif s.period_cycles_by_64 and m.speed_output.duty_q14:
        _send_speed_pulse(m, s, pulses)
    record_tick(m, Recorder(s.tape_address))
    if pulses.fifo_levels & _HX711_LEVEL and _is_a_short_tick(m, sense):
        _take_hx711_sample(s, pulses.hx711_fifo)

    took_us = timer.now_us - began_us
    if took_us > health.worst_tick_us:
        health.worst_tick_us = took_us
    s.earliest_us = began_us + max(took_us + _BREATHER_US, m.clock.period_us >> 1)
    return None


def _read_encoders(m: Memory, s: HandlerState, encoders: EncoderBlock) -> int:
    """Returns Sense bits."""
    sense = 0
    if encoders.flags & 1:  # before the counts, so that they hold its latch
        encoders.flags = 1
        sense = Sense.INDEX
    # Each FIFO is full of four old words, and the next is of this moment.
    m.inputs.crank_counts = encoders.crank_fifo | encoders.drive_fifo | encoders.wheel_fifo
    m.inputs.crank_counts = encoders.crank_fifo | encoders.drive_fifo | encoders.wheel_fifo
    m.inputs.crank_counts = encoders.crank_fifo | encoders.drive_fifo | encoders.wheel_fifo
    m.inputs.crank_counts = encoders.crank_fifo | encoders.drive_fifo | encoders.wheel_fifo
    m.inputs.crank_counts = encoders.crank_fifo
    m.inputs.other_counts = ((encoders.wheel_fifo << 16) | (encoders.drive_fifo & 0xFFFF)) & s.others_mask
    return sense


def _take_adc_frame(m: Memory, s: HandlerState, sio: Sio, pulses: PulseBlock) -> int:
    """DMA has fetched it as soon as it was ready, and has summed its CRC on the way. Returns Sense bits."""
    sio.gpio_set = s.adc_select_mask
    frame, sniffer = ptr8(s.frame_address), Sniffer(s.sniffer_address)
    if sniffer.crc << 16:  # taken over its own value as well, a CRC comes to 0
        sense: int = Sense.BAD_CRC
    elif frame[0] & _ADC_WAS_RESET:
        sense = s.adc_trouble = Sense.ADC_RESET
        s.adc_channels = 0
    else:
        sense = s.adc_channels & frame[1]
        if sense:
            s.adc_sample_us = m.inputs.time_us
        _take_reading(s, frame, sense, Channel.TORQUE)
        _take_reading(s, frame, sense, Channel.FEED_FORCE)
        _take_reading(s, frame, sense, Channel.CLAMP)
        _take_reading(s, frame, sense, Channel.TENSION)
    sniffer.crc = 0xFFFF
    DmaChannel(s.receiver_address).target_and_start = s.frame_address
    DmaChannel(s.starter_address).count_and_start = 1
    sio.gpio_clear = s.adc_select_mask
    pulses.data_ready_fifo = 0
    return sense


def _take_reading(s: HandlerState, frame: ptr8, fresh: int, channel: int) -> None:
    if fresh & (1 << channel):
        s.packed_readings[channel] = (
            (frame[3 * channel + 3] << 24) | (frame[3 * channel + 4] << 16) | (frame[3 * channel + 5] << 8)
        )


def _read_analogue_input(m: Memory, s: HandlerState) -> int:
    """Takes the conversion that the last tick started. The knob has one turn in 16. Returns Sense bits."""
    converter, sense = AnalogueInputs(s.analogue_address), 0
    if s.converting == s.convert_loop:
        s.packed_readings[Channel.TORQUE] = converter.result_q12 << 19
        sense = 1 << Channel.TORQUE
    else:
        s.knob_q12 = converter.result_q12
    converter.control = s.converting = s.convert_mostly if m.clock.tick & 15 else s.convert_rarely
    return sense


def _panel_bit(s: HandlerState, levels: int, bit: int) -> int:
    return (levels >> s.panel_gpios[bit] & 1) << bit


def _pack_inputs(m: Memory, s: HandlerState, levels: int, sense: int) -> None:
    m.inputs.torque_and_panel = (
        s.packed_readings[Channel.TORQUE]
        | _panel_bit(s, levels, 0)
        | _panel_bit(s, levels, 1)
        | _panel_bit(s, levels, 2)
        | _panel_bit(s, levels, 3)
        | _panel_bit(s, levels, 4)
        | _panel_bit(s, levels, 5)
        | _panel_bit(s, levels, 6)
    )
    m.inputs.force_and_sense = s.packed_readings[Channel.FEED_FORCE] | sense
    m.inputs.clamp_and_command = s.packed_readings[Channel.CLAMP]
    m.inputs.tension_and_argument = s.packed_readings[Channel.TENSION]


def _drive_outputs(m: Memory, s: HandlerState, sio: Sio) -> None:
    high = s.output_masks[m.guard.outputs & 15] & ~s.held_low_mask
    s.held_low_mask ^= s.toggled_mask
    sio.gpio_clear = s.all_outputs_mask ^ high
    sio.gpio_set = high


def _send_steps(m: Memory, s: HandlerState, pulses: PulseBlock, began_us: int, now_us: int) -> None:
    """A batch fills the time from the end of the last one to a fixed point, so lateness never adds up."""
    wait_us, steps = max(s.busy_until_us - now_us, 0), m.feed.steps
    if steps:
        direction = m.step_output.direction_inverted ^ 1
        if steps < 0:
            steps = -steps
            direction ^= 1
        if wait_us > m.clock.period_us or pulses.fifo_levels & _FEED_LEVEL_HALF_FULL:
            s.pending_sense = Sense.STEP_BACKLOG
            _drop_waiting_batches(pulses)
        else:
            if direction != s.direction:
                pulses.feed_fifo = s.hold_batch | (direction ^ 1)
                pulses.feed_fifo = s.setup_batch | direction
                s.direction = direction
                wait_us += s.reversal_us
            window_us = began_us + STEP_DELAY_US + m.clock.period_us - now_us - wait_us
            cycles, halves = window_us * s.cycles_per_us + s.cycles_left_over, steps << 1
            half_cycles = cycles // halves
            s.cycles_left_over = cycles - halves * half_cycles
            if half_cycles < s.half_step_cycles_least:
                half_cycles = s.half_step_cycles_least
                window_us = halves * half_cycles // s.cycles_per_us
            pulses.feed_fifo = ((half_cycles - _HALF_STEP_OVERHEAD_CYCLES) << 11) | halves | direction
            wait_us += window_us
    s.busy_until_us = now_us + wait_us


def _send_speed_pulse(m: Memory, s: HandlerState, pulses: PulseBlock) -> None:
    """One pulse for each tick, and no free-running PWM: so if the code stops, the voltage falls."""
    duty_q14 = m.speed_output.duty_q14
    backwards = m.step_output.direction_inverted ^ (duty_q14 < 0)
    pulses.feed_fifo = (abs(duty_q14) * s.period_cycles_by_64 >> 8) << 1 | backwards


def _drop_waiting_batches(pulses: PulseBlock) -> None:
    """Undoing the FIFO's join and making it again empties it."""
    join = 1
    pulses.toggle_feed_shifts = join << 30
    pulses.toggle_feed_shifts = join << 30


def _is_a_short_tick(m: Memory, sense: int) -> bool:
    return Job.GOVERNOR < m.clock.job < Job.STROKE and not (sense & Sense.INDEX) | (m.inputs.clamp_and_command & 0xFF)


def _take_hx711_sample(s: HandlerState, bits: int) -> None:
    channel = s.hx711_channel
    reading = reading_of(bits, s.packed_readings[channel] >> 8)
    if reading != REJECTED:
        s.packed_readings[channel] = reading << 8
        s.pending_sense |= 1 << channel
