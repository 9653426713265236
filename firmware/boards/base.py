"""What the firmware needs of a board. A chip's package fills in `start`, `stop` and the pins behind them."""

from array import array

from framesaw.firmware.compat import Buffer
from framesaw.shared.layout.wire import RP2040_BOX_TICKS

# A boot that finds the ticket uses it up, and works on the files with this prefix. So however a rig run ends, the
# next boot has the board's own configuration and history.
RIG_PREFIX = "rig."
RIG_TICKET = "rig.ticket"


class Board:
    name = ""
    chip = -1  # a Chip code that the configuration must match; −1 takes any
    box_ticks = RP2040_BOX_TICKS  # room in the black box
    ticks_per_message = 32
    messages_joined = 1  # at most, when the stream is behind
    status_ms = 100  # between status messages
    rig_mode = False  # it booted on the rig's files, and not on its own

    def __init__(self) -> None:
        self.watchdog_fired = False  # it caused this boot
        # Written from the tick, so preallocated: overruns, the worst tick in µs, and 1 if the tick has raised.
        self.health = array("i", (0, 0, 0))

    def fit_box_to_heap(self) -> None:
        """Lower `box_ticks` if the heap is too small for it. Called once, before the arrays are made."""

    def accepts(self, m: Buffer) -> bool:
        """Whether this board can run these parameters and pins. It must touch no hardware."""
        return True

    def start(self, m: Buffer, tape: Buffer) -> None:
        """Claim the pins and tick: fill the input words, `tick(m)`, drive the outputs, `record(m, tape)`.

        The steps of a tick are spread evenly over the tick that follows. If the tick raises, the board drops its
        outputs, stops ticking and sets health[2]. A toggled permit is inverted by each tick, and by nothing else.
        """
        raise NotImplementedError

    def stop(self) -> None:
        """Stop ticking and drop every output. Safe to call at any time, and twice."""
        raise NotImplementedError

    def shut_down(self) -> None:
        """The firmware ends, and a reset that follows is no failure."""
        self.stop()

    def service(self) -> None:
        """Slow upkeep from the main loop, such as setting up an ADC that has reset."""

    def knob_q12(self) -> int:
        """The rate knob's voltage as a share of the supply. A cut wire reads 0."""
        return 0

    def pin_is_high(self, gpio: int) -> bool:
        """For the inputs that the main loop reads. `start` has claimed them."""
        return False

    def tidy_heap(self) -> None:
        """Called before making something that will last, so that it fills a gap and does not split the free space."""

    def feed_watchdog(self) -> None:
        """The first call arms it."""
        raise NotImplementedError

    def now_ms(self) -> int:
        """Wraps at 2³⁰."""
        raise NotImplementedError

    def now_us(self) -> int:
        """The clock of the input words. Wraps at 2³⁰."""
        raise NotImplementedError

    def describe(self) -> "dict[str, object]":
        """For `framesaw status`: the runtime's version, the board's id, free heap."""
        return {}

    def receive(self, buffer: Buffer) -> int:
        """Read what has arrived, stopping after a newline. It never waits."""
        raise NotImplementedError

    def receive_exactly(self, buffer: Buffer) -> None:
        """Wait for these bytes. Used only in HIL mode, when the outputs are off."""
        raise NotImplementedError

    def send(self, data: Buffer, start: int, count: int) -> int:
        """Write what the link will take now of these bytes, and return how many that was."""
        raise NotImplementedError

    def open_file(self, name: str, mode: str) -> Buffer:
        raise NotImplementedError

    def rename_file(self, old: str, new: str) -> None:
        """Atomic, and replaces `new`."""
        raise NotImplementedError
