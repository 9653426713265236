"""The rig's PIO programs. `asm_pio` supplies the names inside them, which no checker can see."""

# mypy: ignore-errors
# ruff: noqa: F821

from rp2 import PIO, asm_pio


def _encoder(outputs: int) -> object:
    """A run is two words: eight 4-bit states to go round, then (cycles for each − 5) << 10 | (states to show − 1)."""

    @asm_pio(
        out_init=(PIO.OUT_LOW,) * outputs,
        in_shiftdir=PIO.SHIFT_RIGHT,
        out_shiftdir=PIO.SHIFT_RIGHT,
        fifo_join=PIO.JOIN_TX,
    )
    def program() -> None:
        pull()
        mov(isr, osr)
        pull()
        out(x, 10)
        label("edge")
        mov(y, osr)
        label("pause")
        jmp(y_dec, "pause")
        in_(isr, 4)  # rotates it
        mov(pins, isr)
        jmp(x_dec, "edge")

    return program


encoder_with_index, encoder = _encoder(3), _encoder(2)


@asm_pio(autopush=True)
def count_pulses() -> None:
    """Each rise of STEP takes one from X while DIR is high, and from Y while it is low.

    With a single up-and-down count, the processor could read it half-way through an increment.
    """
    label("next")
    wait(0, pin, 0)
    wait(1, pin, 0)
    jmp(pin, "up")
    jmp(y_dec, "next")
    jmp("next")
    label("up")
    jmp(x_dec, "next")


@asm_pio(autopush=True)
def time_since_pulse() -> None:
    """X counts down from −1 every second cycle, from the last rise of STEP."""
    label("rose")
    mov(x, invert(null))
    label("high")
    jmp(x_dec, "still_high")
    label("still_high")
    jmp(pin, "high")
    wrap_target()
    label("low")
    jmp(pin, "rose")
    jmp(x_dec, "low")


@asm_pio(out_init=PIO.OUT_LOW, autopull=True, pull_thresh=24, fifo_join=PIO.JOIN_TX)
def adc_send() -> None:
    """Input 0 is CS and 1 is SCK. The chip changes DOUT as SCK rises, which would leave PIO no time at 12 MHz, so
    this changes it as soon as the fall before has been seen."""
    out(pins, 1)
    wait(0, pin, 0)
    wait(1, pin, 1)
    wait(0, pin, 1)


@asm_pio(set_init=PIO.OUT_HIGH, autopush=True, push_thresh=24, fifo_join=PIO.JOIN_RX)
def adc_receive() -> None:
    """Takes a frame of Y + 1 bits and interrupts. Input 0 is MOSI; SCK and CS are the two pins before it.

    It raises DRDY itself, or a quick controller would read the same sample again before the interrupt was served.
    """
    mov(x, y)
    wait(0, pin, 30)
    wait(1, pin, 31)
    label("bit")
    wait(1, pin, 31)
    wait(0, pin, 31)
    in_(pins, 1)
    jmp(x_dec, "bit")
    set(pins, 1)
    irq(rel(0))


@asm_pio()
def adc_clock() -> None:
    """Pushes a word and interrupts every (the last word that it was given + 6) cycles."""
    pull(noblock)
    mov(x, osr)
    mov(y, osr)
    label("pause")
    jmp(y_dec, "pause")
    push(noblock)
    irq(rel(0))
