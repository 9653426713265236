"""What the board's part of the tick keeps between ticks, and the drivers that it calls."""

from framesaw.firmware.compat import Buffer
from framesaw.shared.layout.fields import Group, Table, Word


class TickState(Group, start=0):
    last_us = Word()  # when the counters were read
    pending_sense = Word()  # Sense bits for the next tick
    permit_level = Word()

    raw_counts = Table(4)  # by counter: as it was last read
    counts = Table(4)  # and the sum of its moves, in 16 bits
    crank_place = Word()  # within a turn, from where it was at the start
    index_first = Word()  # the index is at this place, or up to `index_width` after it
    index_width = Word()  # −1 before the first pass
    index_strayed = Word()  # the last pass was far from there
    count_at_index = Word()
    index_echoed = Word()  # the last tick had more than one pulse

    adc_channels = Word()  # a bit for each load channel
    adc_trouble = Word()  # Sense bits. While there are any, the bus is the main loop's and the tick reports these
    hx711_channel = Word()  # or −1
    has_loop = Word()
    readings = Table(4)  # the last good one of each channel, << 8

    sends_steps = Word()
    sends_speed = Word()
    direction_level = Word()
    batch_clocks = Word()  # of the RMT, for one tick's steps
    least_clocks = Word()  # for one level
    listed_steps = Word()  # in `Drivers.levels`
    speed_carry_q14 = Word()


class Drivers:
    """Objects and bound methods, made beforehand so that the tick allocates nothing. Only those in use are set."""

    memory: Buffer
    tape: Buffer
    health: Buffer
    tick: Buffer
    record: Buffer
    ticks_us: Buffer
    pin_registers: Buffer
    counter_registers: Buffer

    exchange: Buffer  # the ADS131M04
    null_command: Buffer
    frame: Buffer
    unpack: Buffer
    adc_readings: Buffer
    disable_irq: Buffer  # the HX711
    enable_irq: Buffer
    reading_of: Buffer
    loop_uv: Buffer

    write_pulses: Buffer
    set_direction: Buffer
    levels: Buffer  # low and high in turn
    list_end: Buffer  # the empty slice after them
    pieces: Buffer  # the levels of 1, 2, 4 and more steps
    tails: Buffer  # the slices of the last 1, 2, 4 and more steps
    no_levels: Buffer
