"""What programs can be written against, a line for each name. To add today's to the released ones:

python tests/formats/surface.py
"""

import inspect
from enum import Enum
from pathlib import Path

import typer.main

from framesaw import api
from framesaw.host.cli.main import build_app
from framesaw.host.machine.keys import KEYS
from framesaw.shared.layout import codes, memory, wire

RELEASED = Path(__file__).with_name("released.txt")


def _commands(command, path):
    yield " ".join([path, *sorted(flag for each in command.params for flag in each.opts if flag.startswith("-"))])
    for name, child in getattr(command, "commands", {}).items():
        yield from _commands(child, f"{path}.{name}")


def _call(name, function):
    arguments = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    names = (each.name if each.kind == each.KEYWORD_ONLY else f"{at}:{each.name}" for at, each in enumerate(arguments))
    return " ".join([name, *names])


def _api():
    for name in api.__all__:
        thing = getattr(api, name)
        if inspect.isfunction(thing):
            yield _call(f"api.{name}", thing)
            continue
        yield " ".join([f"api.{name}", *(member for member in vars(thing) if not member.startswith("_"))])
        for member, function in vars(thing).items():
            if inspect.isfunction(function) and (member == "__init__" or member[0] != "_"):
                yield _call(f"api.{name}.{member}", function)


def _numbers():
    groups = [each for module in (codes, wire) for each in vars(module).values() if inspect.isclass(each)]
    for group in (*groups, memory.In, memory.S, memory.Param, memory.CellParam, memory.Pin):
        if issubclass(group, Enum) and group.__module__.startswith("framesaw"):
            public = (each for each in group if group is not memory.S or each < memory.STROKE_END)
            yield " ".join([f"layout.{group.__name__}", *(f"{each.name}={each.value}" for each in public)])


def as_table(lines):
    return {name: set(parts) for name, *parts in map(str.split, lines)}


def today():
    keys = (f"key.{dotted}" for dotted in KEYS)
    return as_table([*_commands(typer.main.get_command(build_app()), "framesaw"), *_api(), *_numbers(), *keys])


def released():
    return as_table(RELEASED.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    before, now = released(), today()
    lines = (" ".join([name, *sorted(before.get(name, set()) | now.get(name, set()))]) for name in sorted(before | now))
    RELEASED.write_text("\n".join(lines) + "\n", encoding="utf-8")
