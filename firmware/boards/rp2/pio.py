"""The PIO programs, and the register writes that start them.

`rp2.asm_pio` cannot fix a program's address, as the quadrature table needs, and exists only on the board. So the
programs are assembled here, and `registers` is `machine.mem32` or an emulator's bus.
"""

from framesaw.firmware.boards.hx711 import PULSES
from framesaw.firmware.compat import Buffer

ENCODER_BLOCK = 0x50200000  # PIO0: its machines 0 to 2 are the crank, drive and log encoders
PULSE_BLOCK = 0x50300000  # PIO1
STEP_MACHINE = 1  # a Pico W's radio takes machine 0
HX711_MACHINE = 2
READY_MACHINE = 3

_CTRL = 0x00  # a block's registers
_IRQ = 0x30
_PROGRAM = 0x48
_MACHINES = 0xC8
_MACHINE_BYTES = 0x18
_CLKDIV = 0  # a machine's
_EXECCTRL = 4
_SHIFTCTRL = 8
_INSTR = 16
_PINCTRL = 20
_SET_BITS = 0x2000
_CLEAR_BITS = 0x3000
_OUT_RIGHT = 1 << 19
_JOIN_TX = 1 << 30

_PINS = 0  # operands
_X = 1
_Y = 2
_PINDIRS = 4
_PC = 5
_ISR = 6
_OSR = 7
_NOT_Y = 10
_ALWAYS = 0  # conditions
_X_ZERO = 1
_X_COUNTS_DOWN = 2
_Y_COUNTS_DOWN = 4
_PIN_HIGH = 6
_WAIT_PIN_LOW = 0x2020  # whole instructions
_PUSH_NOBLOCK = 0x8000
_PULL = 0x80A0
_NOP = 0xA042
_RAISE_OWN_FLAG = 0xC010
_HIGH = 0x1000  # side-set


def _jmp(address: int, condition: int = _ALWAYS) -> int:
    return condition << 5 | address


def _in(source: int, bits: int) -> int:
    return 0x4000 | source << 5 | bits


def _out(target: int, bits: int) -> int:
    return 0x6000 | target << 5 | bits


def _mov(target: int, source: int) -> int:
    return 0xA000 | target << 5 | source


def _set(target: int, value: int) -> int:
    return 0xE000 | target << 5 | value


def _delay(cycles: int) -> int:
    return cycles << 8


_PHASE_OF_PINS = (0, 1, 3, 2)  # by B << 1 | A
_DOWN = 15  # addresses
_COUNTED = 16
_REPORT = 18
_INDEX_HIGH = 24
_UP = 28
_QUADRATURE_END = 30


def _quadrature() -> "list[int]":
    """Y is the count, and its low two bits are the phase of A and B. OSR is the count at the index.

    It offers OSR << 16 | Y all the time, so a full FIFO is old and the word after it is new. The latch is taken on
    two passes: the second has seen any edge of A or B that came with the index.
    """
    moves = (_COUNTED, _UP, _COUNTED, _DOWN)  # two phases at once is noise, and counts nothing
    table = [_jmp(moves[(_PHASE_OF_PINS[entry & 3] - (entry >> 2)) & 3]) for entry in range(15)]
    return table + [
        _jmp(_COUNTED, _Y_COUNTS_DOWN),  # _DOWN, and also the table's last entry
        _jmp(_INDEX_HIGH, _PIN_HIGH),  # _COUNTED
        _set(_X, 2),
        _in(_OSR, 16),  # _REPORT
        _in(_Y, 16),
        _PUSH_NOBLOCK,
        _in(_Y, 2),
        _in(_PINS, 2),
        _mov(_PC, _ISR),
        _jmp(_REPORT, _X_ZERO),  # _INDEX_HIGH
        _mov(_OSR, _Y),
        _RAISE_OWN_FLAG,
        _jmp(_REPORT, _X_COUNTS_DOWN),
        _mov(_Y, _NOT_Y),  # _UP: there is no increment, so count the complement down
        _jmp(_QUADRATURE_END, _Y_COUNTS_DOWN),
        _mov(_Y, _NOT_Y),
    ]


_BATCH = 0
_LOW = 3
_LOW_WAIT = 4
_PULSE = 7
_PULSE_WAIT = 8


def _steps() -> "list[int]":
    """A batch is (half period − 6 cycles) << 11 | steps << 1 | DIR. Each step is half low, then half high.

    A batch of no steps is a pause of one half period.
    """
    return [
        _PULL,  # _BATCH
        _out(_PINS, 1),
        _out(_X, 10),
        _mov(_Y, _OSR),  # _LOW
        _jmp(_LOW_WAIT, _Y_COUNTS_DOWN),
        _jmp(_PULSE, _X_COUNTS_DOWN),
        _jmp(_BATCH),
        _mov(_Y, _OSR) | _HIGH | _delay(3),  # _PULSE
        _jmp(_PULSE_WAIT, _Y_COUNTS_DOWN) | _HIGH,
        _jmp(_BATCH, _X_ZERO) | _HIGH,
        _NOP | _delay(2),  # as long as taking a batch, so that the spacing holds from one batch to the next
    ]


_SPEED_HIGH = 3


def _speed() -> "list[int]":
    """A word is (cycles high − 1) << 1 | DIR, and makes one pulse. It takes the place of the step program."""
    return [_PULL, _out(_PINS, 1), _mov(_Y, _OSR), _jmp(_SPEED_HIGH, _Y_COUNTS_DOWN) | _HIGH]


_READY = 11
_BIT = 14


def _hx711() -> "list[int]":
    """At 1 MHz. It pushes DOUT's level in each of the 25 pulses."""
    return [
        _WAIT_PIN_LOW | _delay(15),  # _READY
        _jmp(_READY, _PIN_HIGH),  # only a glitch
        _set(_X, PULSES - 1),
        _NOP | _HIGH | _delay(1),  # _BIT
        _in(_PINS, 1) | _HIGH,
        _jmp(_BIT, _X_COUNTS_DOWN) | _delay(2),
        _PUSH_NOBLOCK,
    ]


_ARMED = 18


def _data_ready() -> "list[int]":
    """For each word that it is given, it gives one back as soon as the pin is low."""
    return [_PULL, _WAIT_PIN_LOW, _PUSH_NOBLOCK]


class _Machine:
    def __init__(self, registers: Buffer, block: int, index: int) -> None:
        self._registers, self._block, self._index = registers, block, index
        registers[block + _CLEAR_BITS + _CTRL] = 1 << index
        registers[block + _SET_BITS + _CTRL] = 0x10 << index  # restart

    def write(self, register: int, *values: int) -> None:
        for value in values:
            self._registers[self._block + _MACHINES + self._index * _MACHINE_BYTES + register] = value

    def drive_low(self, gpio: int) -> None:
        self.write(_PINCTRL, 1 << 26 | gpio << 5)
        self.write(_INSTR, _set(_PINS, 0), _set(_PINDIRS, 1))

    def load(self, program: "list[int]", origin: int, wrap_to: int, shifts: int, jump_pin: int = 0) -> None:
        for offset, instruction in enumerate(program):
            self._registers[self._block + _PROGRAM + 4 * (origin + offset)] = instruction
        self.write(_EXECCTRL, jump_pin << 24 | (origin + len(program) - 1) << 12 | wrap_to << 7)
        self.write(_SHIFTCTRL, shifts ^ _JOIN_TX, shifts)  # a change of join empties the FIFOs

    def run(self, address: int, pins: int, divider: int = 1) -> None:
        self.write(_PINCTRL, pins)
        self.write(_CLKDIV, divider << 16)
        self.write(_INSTR, _jmp(address))
        self._registers[self._block + _IRQ] = 1 << self._index
        self._registers[self._block + _SET_BITS + _CTRL] = 1 << self._index


def start_encoder(registers: Buffer, index: int, a: int, index_pin: int, levels: int) -> None:
    """B is the pin after A. `levels` are all the GPIOs now. The count starts at the phase of A and B, 0 to 3."""
    machine = _Machine(registers, ENCODER_BLOCK, index)
    machine.load(_quadrature(), 0, _COUNTED, 0, index_pin)
    machine.write(_INSTR, _set(_Y, _PHASE_OF_PINS[levels >> a & 3]), _set(_X, 0), _mov(_OSR, _X))
    machine.run(_COUNTED, a << 15)


def _start_feed(registers: Buffer, program: "list[int]", wrap_to: int, pulse: int, direction: int) -> None:
    """Both pins start low. A direction of −1 is not wired."""
    machine = _Machine(registers, PULSE_BLOCK, STEP_MACHINE)
    machine.drive_low(pulse)
    if direction >= 0:
        machine.drive_low(direction)
    machine.load(program, _BATCH, wrap_to, _OUT_RIGHT | _JOIN_TX)
    machine.run(_BATCH, 1 << 29 | pulse << 10 | (1 << 20 | direction if direction >= 0 else 0))


def start_steps(registers: Buffer, step: int, direction: int) -> None:
    _start_feed(registers, _steps(), _LOW, step, direction)


def start_speed(registers: Buffer, speed: int, direction: int) -> None:
    _start_feed(registers, _speed(), _BATCH, speed, direction)


def start_hx711(registers: Buffer, clock: int, data: int, cycles_per_us: int) -> None:
    machine = _Machine(registers, PULSE_BLOCK, HX711_MACHINE)
    machine.drive_low(clock)
    machine.load(_hx711(), _READY, _READY, 0, data)
    machine.run(_READY, 1 << 29 | data << 15 | clock << 10, cycles_per_us)


def start_data_ready(registers: Buffer, gpio: int) -> None:
    machine = _Machine(registers, PULSE_BLOCK, READY_MACHINE)
    machine.load(_data_ready(), _ARMED, _ARMED, 0)
    machine.run(_ARMED, gpio << 15)


def stop_data_ready(registers: Buffer) -> None:
    registers[PULSE_BLOCK + _CLEAR_BITS + _CTRL] = 1 << READY_MACHINE


def stop_all(registers: Buffer) -> None:
    registers[PULSE_BLOCK + _CLEAR_BITS + _CTRL] = 1 << STEP_MACHINE | 1 << HX711_MACHINE | 1 << READY_MACHINE
    registers[ENCODER_BLOCK + _CLEAR_BITS + _CTRL] = 7
    # The handler takes any word there for a sample, even if no HX711 is fitted by then.
    _Machine(registers, PULSE_BLOCK, HX711_MACHINE).write(_SHIFTCTRL, _JOIN_TX, 0)
