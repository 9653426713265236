"""Names that let the firmware run as plain Python, under CPython and for mypy. This file is not flashed."""

TYPE_CHECKING = False

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeVar

    _T = TypeVar("_T")

    Buffer = Any  # bytes, bytearray, array or memoryview: the stubs give them no common type

    class ptr32:
        """Words at an address, or those of a buffer. No index is checked."""

        def __init__(self, address: object) -> None: ...
        def __getitem__(self, index: int) -> int: ...
        def __setitem__(self, index: int, value: int) -> None: ...

    ptr8 = ptr32
    ptr16 = ptr32

    def machine_code(function: Callable[..., _T]) -> Callable[..., _T]: ...
else:
    from functools import wraps

    from framesaw.shared.layout.fields import Group

    Buffer = object

    def ptr32(words):
        return words

    ptr8 = ptr16 = ptr32

    def machine_code(function):
        """Marks a function that is built to viper. Callers hand it bare arrays, which it sees through their groups."""
        kinds = [kind for name, kind in function.__annotations__.items() if name != "return"]
        views = {at: kind(None) for at, kind in enumerate(kinds) if isinstance(kind, type) and issubclass(kind, Group)}

        @wraps(function)
        def call(*arguments):
            arguments = list(arguments)
            for at, view in views.items():
                words = getattr(arguments[at], "words", arguments[at])
                if view.words is not words:
                    view = views[at] = kinds[at](words)
                arguments[at] = view
            return function(*arguments)

        return call if views else function
