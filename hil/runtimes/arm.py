"""Runs the stages' ARM code on rp2040py's Cortex-M0, with no MicroPython image.

The few helpers that viper code calls are served from Python, and cost no cycles here. A call to any other helper
is an error, since it could allocate.
"""

import struct
from array import array
from collections import Counter
from collections.abc import Iterable

from rp2040py.rp2040 import RP2040

from framesaw.hil.runtimes.mpy import ViperModule, lift
from framesaw.host.builder.modules import control_sources

_RAM = 0x2000_0000
_STACK_TOP = _RAM + 0x4_0000
_TRAPS = _RAM + 0x4_1000  # above all code: helper n "is at" _TRAPS + 4n
_HELPERS = 64
_RETURN = _TRAPS + 4 * _HELPERS
_MASK = 0xFFFF_FFFF
_SP, _LR, _PC = 13, 14, 15
_INSTRUCTIONS_MAX = 100_000
_GUARD = b"\xa5" * 4096  # on both sides of each array, since viper checks no index

# Places in MicroPython's mp_fun_table.
_FROM_OBJECT, _TO_OBJECT, _SWAP_GLOBALS, _LOAD_GLOBAL = 3, 4, 5, 7
_CALL, _TRY, _END_TRY, _DIVIDE, _MODULO = 27, 32, 33, 46, 47


class ArmError(Exception):
    """The code did something that would go wrong in a hard interrupt on the chip."""


def _signed(word: int) -> int:
    return word - (word >> 31 << 32)


def _small_int(value: int) -> int:
    if value >= 1 << 30:
        raise ArmError(f"{value} as an object would allocate")
    return value << 1 | 1


class ArmStages:
    def __init__(self, sources: Iterable[str] | None = None) -> None:
        """`sources` are built texts. The default is the tick and the recorder."""
        chip = RP2040()
        self._core, self._ram = chip.core, chip.sram
        self._free = 0
        self._names: list[str | None] = []
        self._objects: dict[str, int] = {}
        self._functions: dict[int, tuple[str, int]] = {}  # by object: name, and address of the code
        self._arrays: dict[tuple[int, int], int] = {}
        self._arguments = self._place(bytes(64))
        self._table = self._place_words(_TRAPS + 4 * index + 1 for index in range(_HELPERS))
        self.code_bytes: dict[str, int] = {}
        self.visited: set[int] = set()  # addresses of the instructions that have run
        self.cycles: Counter[str] = Counter()  # each function's own, until cleared
        for source in control_sources().values() if sources is None else sources:
            self._load(lift(source))

    def _place(self, data: bytes) -> int:
        start, self._free = self._free, self._free + (len(data) + 3) // 4 * 4
        self._ram[start : start + len(data)] = data
        return _RAM + start

    def _place_words(self, words: Iterable[int]) -> int:
        return self._place(array("I", words).tobytes())

    def _load(self, module: ViperModule) -> None:
        first = len(self._names)
        self._names += module.names
        names = self._place(array("H", range(first, len(self._names))).tobytes())
        constants = self._place_words(self._table if slot else 0 for slot in module.function_table_slots)
        context = self._place_words((0, 1, names, constants))  # type, globals, and the two tables
        for name, code in module.functions.items():
            self._objects[name] = self._place_words((0, context, 0, 0))
            self._functions[self._objects[name]] = name, self._place(code)
            self.code_bytes[name] = len(code)

    def call(self, name: str, *arrays: "array[int]") -> None:
        """Changes the arrays as the function does."""
        ram, starts = self._ram, []
        for position, words in enumerate(arrays):
            size = 4 * len(words)
            if (position, size) not in self._arrays:
                self._arrays[position, size] = self._place(_GUARD + bytes(size) + _GUARD) + len(_GUARD) - _RAM
            starts.append(start := self._arrays[position, size])
            ram[start : start + size] = memoryview(words).cast("B")
            struct.pack_into("<I", ram, self._arguments - _RAM + 4 * position, _small_int(_RAM + start))
        self._core.registers[_SP] = _STACK_TOP
        self._run(self._objects[name], len(arrays), self._arguments)
        for start, words in zip(starts, arrays, strict=True):
            end = start + 4 * len(words)
            memoryview(words).cast("B")[:] = ram[start:end]
            if not bytes(ram[start - len(_GUARD) : start]) == bytes(ram[end : end + len(_GUARD)]) == _GUARD:
                raise ArmError(f"{name} wrote outside its array")

    def _run(self, function: int, count: int, arguments: int) -> int:
        name, entry = self._functions[function]
        registers, step, visit = self._core.registers, self._core.execute_instruction, self.visited.add
        registers[0], registers[1], registers[2], registers[3] = function, count, 0, arguments
        registers[_LR], registers[_PC] = _RETURN | 1, entry
        cycles = 0
        for _ in range(_INSTRUCTIONS_MAX):
            address = registers[_PC]
            if address < _TRAPS:
                visit(address)
                cycles += step()
            elif address == _RETURN:
                self.cycles[name] += cycles
                return int(registers[0])
            else:
                back = registers[_LR] & ~1
                registers[0] = self._helper((address - _TRAPS) // 4, *registers[:3]) & _MASK
                registers[1] = registers[2] = registers[3] = registers[12] = 0xDEAD_BEEF  # as any C function may
                registers[_PC] = back
        raise ArmError(f"{name} did not return")

    def _helper(self, index: int, first: int, second: int, third: int) -> int:
        if index == _FROM_OBJECT:
            return _signed(first) >> 1
        if index == _TO_OBJECT:
            return _small_int(first)
        if index == _LOAD_GLOBAL:
            return self._global(self._names[first])
        if index == _CALL:
            return self._run(first, second, third)
        if index in (_SWAP_GLOBALS, _TRY, _END_TRY):
            return index == _SWAP_GLOBALS  # the caller had other globals; nothing was raised
        if index not in (_DIVIDE, _MODULO):
            raise ArmError(f"a call to the runtime's helper {index}")
        if second == 0:
            raise ArmError("division by zero, which MicroPython does not check")
        return divmod(_signed(first), _signed(second))[index == _MODULO]

    def _global(self, name: str | None) -> int:
        if name is None or name not in self._objects:
            raise ArmError(f"{name or 'a built-in name'} is not a viper function")
        return self._objects[name]
