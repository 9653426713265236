"""Lets viper source run as plain Python: under CPython, and for mypy.

On a board the compiler itself knows `const`, `ptr32` and `@micropython.viper`, and these names go unused.
"""

TYPE_CHECKING = False

if TYPE_CHECKING:
    from typing import Any, Protocol, TypeVar

    _T = TypeVar("_T")

    class ptr32(Protocol):
        def __getitem__(self, __index: int) -> int: ...
        def __setitem__(self, __index: int, __value: int) -> None: ...

    def const(value: int) -> int: ...

    class micropython:
        @staticmethod
        def viper(function: _T) -> _T: ...

    Buffer = Any  # bytes, bytearray, array or memoryview: the stubs give them no common type
else:
    Buffer = object

    def ptr32(words):
        return words

    def const(value):
        return value

    class micropython:
        @staticmethod
        def viper(function):
            return function
