"""Named fields over an array of 32-bit words.

Under CPython a field reads and writes the array. For a board, the build step puts the word's index in its place.
"""

from typing import Any, ClassVar, Generic, TypeVar, overload

from framesaw.shared.layout.memory import (
    ADDED_SETTINGS,
    ADDED_STATUS,
    ADDED_STATUS_END,
    CAM_TABLE,
    CELL_PARAM_WORDS,
    CELL_PARAMS,
    COUNTER_MASK,
    LOAD_MAX,
    ONE,
    PARAMS,
    SPEED_MAX,
    TURN_MASK,
    CellParam,
    Param,
)

# What a word can hold. shared/layout/memory.py gives the units.
ANY = -(1 << 31), (1 << 31) - 1
FLAG = 0, 1
COUNTER = 0, COUNTER_MASK
ANGLE = 0, TURN_MASK
SPEED = -SPEED_MAX, SPEED_MAX
LOAD = -LOAD_MAX, LOAD_MAX
RATE = 0, ONE
READING = -(1 << 23), (1 << 23) - 1
TIMER_US = 0, 1_100_000

_G = TypeVar("_G", bound="Group")


class Group:
    """Fields that belong together. A group with `copies` is there that many times, as the load channels are.

    The outermost group gives `start`. From that word on, each field that has no fixed place gets the next free one.
    """

    copies: ClassVar[int] = 1
    end: ClassVar[int] = 0  # of the outermost group: the first word that is still free

    def __init_subclass__(cls, copies: int = 1, start: int = -1) -> None:
        cls.copies = copies
        if start >= 0:
            for field in fields_of(cls):
                if field.word < 0:
                    field.word, start = start, start + field.group.copies * field.length
            cls.end = start

    def __init__(self, words: Any, index: int = 0) -> None:
        self.words = words
        self.index = index


class Field:
    """`bounds` is what it can hold, and tests try both ends. In a repeated group, copies lie `stride` words apart."""

    length = 1
    default = 0  # of a setting, for a stored configuration that is older than it

    def __init__(self, bounds: "tuple[int, int]" = ANY, at: int = -1, stride: int = 1) -> None:
        self.low, self.high = bounds
        self.word, self.stride = int(at), stride

    def __set_name__(self, group: "type[Group]", name: str) -> None:
        if name in ("copies", "end", "index", "words"):
            raise ValueError(f"every group has its own {name}: give the field another name")
        self.group, self.name = group, name

    def places(self) -> "list[int]":
        return [self.word + copy * self.stride + at for copy in range(self.group.copies) for at in range(self.length)]


class Word(Field):
    """One signed 32-bit number."""

    @overload
    def __get__(self, group: None, owner: object) -> "Word": ...
    @overload
    def __get__(self, group: Group, owner: object) -> int: ...
    def __get__(self, group: Any, owner: object) -> Any:
        return self if group is None else group.words[self.word + group.index * self.stride]

    def __set__(self, group: Group, value: int) -> None:
        group.words[self.word + group.index * self.stride] = value


class Row:
    """The words of a `Table`. Unlike a board, it checks each index."""

    def __init__(self, words: Any, start: int, length: int) -> None:
        self._words, self._start, self._length = words, start, length

    def _place(self, index: int) -> int:
        if not 0 <= index < self._length:
            raise IndexError(f"{index} is outside a table of {self._length} words")
        return self._start + index

    def __getitem__(self, index: int) -> int:
        value: int = self._words[self._place(index)]
        return value

    def __setitem__(self, index: int, value: int) -> None:
        self._words[self._place(index)] = value


class Table(Field):
    """`length` words in a row."""

    def __init__(self, length: int, bounds: "tuple[int, int]" = ANY, at: int = -1) -> None:
        super().__init__(bounds, at, length)
        self.length = length

    @overload
    def __get__(self, group: None, owner: object) -> "Table": ...
    @overload
    def __get__(self, group: Group, owner: object) -> Row: ...
    def __get__(self, group: Any, owner: object) -> Any:
        return self if group is None else Row(group.words, self.word + group.index * self.stride, self.length)


class ConfiguredField(Field):
    """A field that the host fills and the firmware only reads.

    The board refuses a value outside its bounds, inside which no stage overflows.
    """


class Setting(Word, ConfiguredField):
    def __init__(self, bounds: "tuple[int, int]", at: int, default: int = 0, stride: int = 1) -> None:
        super().__init__(bounds, at, stride)
        self.default = default


class SettingTable(Table, ConfiguredField):
    def __init__(self, length: int, bounds: "tuple[int, int]", at: int, default: int = 0) -> None:
        super().__init__(length, bounds, at)
        self.default = default


def first_version(param: "Param | CellParam") -> Setting:
    """A setting that configuration version 1 had."""
    if isinstance(param, Param):
        return Setting((param.low, param.high), PARAMS + param)
    return Setting((param.low, param.high), CELL_PARAMS + param, stride=CELL_PARAM_WORDS)


def added(number: int) -> int:
    """The place of a setting that came later. Its number is stored, so never change it. A new one takes the next."""
    if not 0 <= number < CAM_TABLE - ADDED_SETTINGS:
        raise ValueError(f"there is no room for setting {number}: raise ADDED_SETTING_WORDS")
    return ADDED_SETTINGS + number


def added_status(number: int) -> int:
    """The place of a word at the end of the status message. Its number goes on the wire: never change it."""
    if not 0 <= number < ADDED_STATUS_END - ADDED_STATUS:
        raise ValueError(f"there is no room for status word {number}: raise ADDED_STATUS_END")
    return ADDED_STATUS + number


class Member:
    """A group inside another."""

    def __init__(self, group: Any) -> None:
        self.group: type[Group] = group

    def __set_name__(self, outer: object, name: str) -> None:
        self.name = name


class Part(Member, Generic[_G]):
    def __init__(self, group: "type[_G]") -> None:
        super().__init__(group)

    def __get__(self, outer: Group, owner: object) -> _G:
        view: Any = self.group(outer.words)
        vars(outer)[self.name] = view  # found directly from now on
        return view  # type: ignore[no-any-return]


class Parts(Member, Generic[_G]):
    """The copies of a repeated group."""

    def __init__(self, group: "type[_G]") -> None:
        super().__init__(group)

    def __get__(self, outer: Group, owner: object) -> "dict[int, _G]":
        views: Any = {index: self.group(outer.words, index) for index in range(self.group.copies)}
        vars(outer)[self.name] = views
        return views  # type: ignore[no-any-return]


def fields_of(group: "type[Group]") -> "list[Field]":
    """Its own and those of its parts, in the order in which they are declared."""
    found: list[Field] = []
    for member in vars(group).values():
        if isinstance(member, Field):
            found.append(member)
        elif isinstance(member, Member):
            found += fields_of(member.group)
    return found
