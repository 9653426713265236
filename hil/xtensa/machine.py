"""An Xtensa processor under QEMU that runs viper functions, with no MicroPython image.

Other objects stay in this process, and the code reaches them through the runtime's helpers. A helper that could
allocate is an error. A load or store outside RAM goes to `registers`.
"""

import mmap
import struct
import subprocess
import tempfile
from array import array
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Protocol, Self

from framesaw.hil.runtimes.mpy import ViperModule
from framesaw.hil.xtensa import tools

_RAM, _RAM_BYTES, _INSTRUCTIONS_MAX = 0x2000_0000, 1 << 21, 200_000
_QUESTION, _ANSWER = 256, 272  # in runner.c's mailbox
_CODE, _DATA, _STACK = 0x1000, 0x4_0000, _RAM_BYTES - 0x1_0000  # on pages apart, or QEMU translates at every store
_GUARD = b"\xa5" * 4096  # on both sides of each buffer, since viper checks no index
_MASK = 0xFFFF_FFFF
_SINGLETONS = {6: None, 14: False, 30: True}
_PC, _REGISTERS = 20, 52  # in the context that Linux hands to a signal handler

# Places in MicroPython's mp_fun_table, and runner.c's two other questions.
_FROM_OBJECT, _TO_OBJECT, _LOAD_GLOBAL, _LOAD_ATTRIBUTE, _LOAD_METHOD, _IS_TRUE = 3, 4, 7, 9, 10, 16
_SUBSCRIPT, _CALL, _DIVIDE, _RETURNED, _OUTSIDE_RAM = 15, 27, 46, 64, 65
_BOOL, _LOAD_ITEM = 1, 4  # a viper type, and what stands for the value when an item is read


class XtensaError(Exception):
    """The code did something that would go wrong in a tick on the chip."""


class Registers(Protocol):
    def load(self, address: int) -> int: ...
    def store(self, address: int, value: int) -> None: ...


def _signed(word: int) -> int:
    return word - (word >> 31 << 32)


def _shared(path: Path, size: int) -> mmap.mmap:
    path.write_bytes(bytes(size))
    with path.open("r+b") as file:
        return mmap.mmap(file.fileno(), size)


class Xtensa:
    def __init__(self, modules: Iterable[ViperModule], registers: Registers | None = None) -> None:
        self.registers = registers
        self.instructions = 0  # viper's own, in the last call
        self.code_bytes: dict[str, int] = {}
        self._folder = tempfile.TemporaryDirectory()
        folder = Path(self._folder.name)
        tools.build(folder, {"RAM": _RAM, "RAM_BYTES": _RAM_BYTES, "INSTRUCTIONS_MAX": _INSTRUCTIONS_MAX})
        self._ram, self._counts = _shared(folder / "ram", _RAM_BYTES), _shared(folder / "counts", 4)
        self._free = _CODE
        self._names: list[str | None] = []
        self._functions: dict[str, int] = {}
        self._objects: dict[int, Any] = {}  # by address, for one call
        self._buffers: list[tuple[int, memoryview]] = []
        for module in modules:
            self._load(module)
        command = (tools.QEMU, "-cpu", "dc233c", "-plugin", "./count.so", "runner")
        self._qemu = subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=folder)
        self._next_question()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._qemu.kill()
        self._qemu.communicate()
        self._folder.cleanup()

    def _place(self, data: bytes) -> int:
        start, self._free = self._free, self._free + (len(data) + 3) // 4 * 4
        if self._free > _STACK:
            raise XtensaError("the arguments do not fit in the runner's RAM")
        self._ram[start : start + len(data)] = data
        return _RAM + start

    def _place_words(self, *words: int) -> int:
        return self._place(array("I", words).tobytes())

    def _words(self, address: int, count: int) -> tuple[int, ...]:
        return struct.unpack_from(f"<{count}I", self._ram, address - _RAM)

    def _load(self, module: ViperModule) -> None:
        first = len(self._names)
        self._names += module.names
        names = self._place(array("H", range(first, len(self._names))).tobytes())
        constants = self._place_words(*(_RAM * is_table for is_table in module.function_table_slots))
        context = self._place_words(0, 1, names, constants)  # type, globals, and the two tables
        for name, code in module.functions.items():
            self._functions[name] = self._place_words(0, context, 0, self._place(code))
            self.code_bytes[name] = len(code)

    def _as_word(self, value: Any) -> int:
        """The object, as MicroPython would pass it."""
        if value is None or isinstance(value, bool):
            return next(word for word, singleton in _SINGLETONS.items() if singleton is value)
        if isinstance(value, int):
            if not -(1 << 30) <= value < 1 << 30:
                raise XtensaError(f"{value} as an object would allocate")
            return (value << 1 | 1) & _MASK
        if known := next((address for address, held in self._objects.items() if held is value), 0):
            return known
        data = getattr(value, "address", 0)  # of a block of registers
        if isinstance(value, array | bytearray | bytes):
            view = memoryview(value).cast("B")
            data = self._place(_GUARD + view.tobytes() + _GUARD) + len(_GUARD)
            self._buffers.append((data - _RAM, view))
        address = self._place_words(data, 0, 0, 0)
        self._objects[address] = value
        return address

    def _as_object(self, word: int) -> Any:
        if word & 1:
            return _signed(word) >> 1
        return _SINGLETONS[word] if word in _SINGLETONS else self._objects[word]

    def _fetch_buffers(self) -> None:
        for start, view in self._buffers:
            end = start + len(view)
            if not self._ram[start - len(_GUARD) : start] == self._ram[end : end + len(_GUARD)] == _GUARD:
                raise XtensaError("the code wrote outside its array")
            if not view.readonly:
                view[:] = self._ram[start:end]

    def _next_question(self) -> tuple[int, ...]:
        assert self._qemu.stdout
        if not self._qemu.stdout.read(1):
            endless = struct.unpack_from("<I", self._counts)[0] > _INSTRUCTIONS_MAX
            raise XtensaError("the code did not return" if endless else "the code crashed")
        return self._words(_RAM + _QUESTION, 4)

    def call(self, name: str, *arguments: Any) -> Any:
        """Changes the arrays as the function does. After an exception, this processor is of no more use."""
        self._free, self._objects, self._buffers = _DATA, {}, []
        self._counts[:4] = bytes(4)
        answer = self._place_words(self._functions[name], len(arguments), *map(self._as_word, arguments))
        assert self._qemu.stdin
        while True:
            struct.pack_into("<I", self._ram, _ANSWER, answer & _MASK)
            self._qemu.stdin.write(b".")
            question, *words = self._next_question()
            if question == _RETURNED:
                self._fetch_buffers()
                (self.instructions,) = struct.unpack_from("<I", self._counts)
                return self._as_object(words[0])
            answer = self._helper(question, *words)

    def _helper(self, index: int, first: int, second: int, third: int) -> int:
        if index == _OUTSIDE_RAM:
            return self._access_register(first)
        if index == _LOAD_GLOBAL:
            return self._functions[self._name(first)]
        if index == _LOAD_ATTRIBUTE:
            return self._as_word(vars(self._as_object(first))[self._name(second)])  # a method would allocate
        if index == _LOAD_METHOD:
            name = self._name(second)
            method = self._functions.get(name) or self._as_word(getattr(self._as_object(first), name))
            struct.pack_into("<2I", self._ram, third - _RAM, method, 0)
            return 0
        if index == _SUBSCRIPT and third == _LOAD_ITEM:
            return self._as_word(self._as_object(first)[self._as_object(second)])
        if index == _SUBSCRIPT:
            self._as_object(first)[self._as_object(second)] = self._as_object(third)
            return 0
        if index == _CALL:
            return self._call_back(self._as_object(first), self._words(third, second))
        if index in (_FROM_OBJECT, _IS_TRUE):
            return int(self._as_object(first)) if index == _FROM_OBJECT else bool(self._as_object(first))
        if index == _TO_OBJECT:
            return self._as_word(bool(first) if second == _BOOL else first)
        if index == _DIVIDE:
            raise XtensaError("division by zero, which MicroPython does not check")
        raise XtensaError(f"a call to the runtime's helper {index}")

    def _name(self, index: int) -> str:
        if (name := self._names[index]) is None:
            raise XtensaError("the code uses a name that is built into MicroPython")
        return name

    def _call_back(self, function: Any, words: tuple[int, ...]) -> int:
        self._fetch_buffers()
        result = function(*map(self._as_object, words))
        for start, view in self._buffers:
            self._ram[start : start + len(view)] = view
        return self._as_word(result)

    def _access_register(self, context: int) -> int:
        """Do the work of the instruction that faulted, and go on after it."""
        (pc,) = self._words(context + _PC, 1)
        if not self.registers or not _RAM + _CODE <= pc < _RAM + _DATA:
            raise XtensaError("the code crashed")
        first, second, third = self._ram[pc - _RAM : pc - _RAM + 3]
        if first & 14 == 8:  # l32i.n and s32i.n
            size, stores, index = 2, first & 1, second >> 4
        elif first & 15 == 2 and second >> 4 in (2, 6):  # l32i and s32i
            size, stores, index = 3, second >> 6, third
        else:
            raise XtensaError("a register must be read and written as a whole word")
        self._fetch_buffers()
        registers = self._words(context + _REGISTERS, 16)
        address, operand = registers[second & 15] + 4 * index, first >> 4
        if stores:
            self.registers.store(address, registers[operand])
        else:
            value = self.registers.load(address) & _MASK
            struct.pack_into("<I", self._ram, context - _RAM + _REGISTERS + 4 * operand, value)
        struct.pack_into("<I", self._ram, context - _RAM + _PC, pc + size)
        return 0
