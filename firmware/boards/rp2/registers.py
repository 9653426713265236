"""The registers that the handler uses, as words from the start of each block, and the handler's own state."""

from framesaw.shared.layout.fields import Group, Table, Word


class Sio(Group):
    gpio_levels = Word(at=1)
    gpio_set = Word(at=5)
    gpio_clear = Word(at=6)


class TimerBlock(Group):
    now_us = Word(at=10)


class EncoderBlock(Group):
    crank_fifo = Word(at=8)
    drive_fifo = Word(at=9)
    wheel_fifo = Word(at=10)
    flags = Word(at=12)
    # Of machine 3, which we claim and never run. It holds the address of HandlerState: a global costs 290 cycles.
    spare_pin_control = Word(at=0x124 // 4)


class PulseBlock(Group):
    fifo_levels = Word(at=3)
    feed_fifo = Word(at=5)
    data_ready_fifo = Word(at=7)
    hx711_fifo = Word(at=10)
    toggle_feed_shifts = Word(at=0x10E8 // 4)


class DmaChannel(Group):
    control = Word(at=4)
    count_and_start = Word(at=7)
    target_and_start = Word(at=11)


class Sniffer(Group):
    crc = Word(at=0)


class AnalogueInputs(Group):
    control = Word(at=0)
    result_q12 = Word(at=1)


class Health(Group):
    """`Board.health`."""

    overruns = Word(at=0)
    worst_tick_us = Word(at=1)
    tick_raised = Word(at=2)


class HandlerState(Group, start=0):
    """The board sets the handler up through these. The first 32 words are the quickest to reach."""

    running = Word()
    earliest_us = Word()  # for the next tick
    memory_address = Word()
    tape_address = Word()
    health_address = Word()
    sio_address = Word()
    timer_address = Word()
    pulses_address = Word()
    sniffer_address = Word()
    receiver_address = Word()  # of a DMA channel
    starter_address = Word()  # likewise
    frame_address = Word()
    adc_select_mask = Word()
    adc_channels = Word()  # 0 while the main loop has the bus
    adc_trouble = Word()  # Sense bits to report meanwhile
    adc_sample_us = Word()  # of the last good one
    pending_sense = Word()  # Sense bits for the next tick
    others_mask = Word()  # for the drive's count and the wheel's, if they are fitted
    cycles_per_us = Word()
    busy_until_us = Word()  # when the queued steps end
    packed_readings = Table(4)  # the last good one of each channel, << 8
    panel_gpios = Table(7)  # for each Panel bit; 31 if it is not wired
    all_outputs_mask = Word()

    toggled_mask = Word()  # the permit's GPIO, if it is toggled
    held_low_mask = Word()  # the same in every other tick
    half_step_cycles_least = Word()  # 0: there is no step output
    cycles_left_over = Word()  # from dividing the last batch's time among its steps
    direction = Word()
    hold_batch = Word()
    setup_batch = Word()
    reversal_us = Word()
    period_cycles_by_64 = Word()  # 0: there is no speed output
    analogue_address = Word()
    converting = Word()  # the control word that started the conversion in hand; 0: no analogue input is wired
    convert_loop = Word()  # such words
    convert_mostly = Word()
    convert_rarely = Word()
    knob_q12 = Word()
    hx711_channel = Word()
    stall_expected = Word()  # the flash is being written, so missed ticks are no overruns
    output_masks = Table(16)  # the GPIOs for each value of Output
