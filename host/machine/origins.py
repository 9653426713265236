"""Whether a figure of the machine file is given, measured or assumed.

A figure that is left out is assumed. For one that is written, its comment tells: `rpm = 320  # assumed 320: ...` is
assumed only while it is still 320, so a user who types another value need not touch the comment. A comment that starts
with the bare word holds for any value.
"""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any, Literal, cast

import tomlkit

from framesaw.host.machine.document import key_lines
from framesaw.host.machine.keys import KEYS, canonical

Origin = Literal["given", "measured", "assumed"]

_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_MARK = re.compile(
    rf"\s*(assumed|measured|given)\b(?: ({_NUMBER}|\[{_NUMBER}(?:, {_NUMBER})*\])(?=:|\s*$))?(:\s*|\s*$)?", re.I
)
_FORMAT_1_HEADING = "# framesaw machine file. Every figure below is assumed, not measured"


def is_figure(dotted: str) -> bool:
    key = KEYS.get(dotted)
    return bool(key and key.section and key.kind in (int, float, list) and not key.choices)


def mark(origin: Origin, value: Any) -> str:
    """The start of a comment that says where this value came from."""
    if origin == "given":
        return origin
    return f"{origin} " + re.sub(r"\.0\b", "", json.dumps(value))


def _flattened(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        yield canonical(prefix + name), value
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")


def written_values(text: str) -> dict[str, Any]:
    """Each key and section that a valid file spells out."""
    try:
        return dict(_flattened(tomllib.loads(text), ""))
    except tomllib.TOMLDecodeError:  # the slower reader takes a little more, and it has passed this text
        return dict(_flattened(tomlkit.parse(text).unwrap(), ""))


def _origin(comment: str, dotted: str, value: Any, all_assumed: bool) -> Origin:
    if found := _MARK.match(comment):
        values = value if isinstance(value, list) else [value]
        same = not found[2] or [float(n) for n in re.findall(_NUMBER, found[2])] == values
        return cast(Origin, found[1].lower()) if same else "given"
    default = KEYS[dotted].default
    return "assumed" if all_assumed and value == (list(default) if isinstance(default, tuple) else default) else "given"


def written_origins(text: str) -> dict[str, Origin]:
    """The origin of each figure that the file spells out."""
    lines, numbers = ["", *text.split("\n")], key_lines(text)
    all_assumed = text.startswith(_FORMAT_1_HEADING)  # that release's `init` marked the file, not each line
    return {
        dotted: _origin(lines[numbers.get(dotted, 0)].partition("#")[2], dotted, value, all_assumed)
        for dotted, value in written_values(text).items()
        if is_figure(dotted)
    }


def with_origins(text: str, keys: Mapping[str, object], origin: Origin) -> str:
    """Change the comments of these keys so that they read as `origin`. The user's own words stay."""
    lines, numbers, values = text.split("\n"), key_lines(text), written_values(text)
    for dotted in keys:
        if not is_figure(dotted) or dotted not in numbers or dotted not in values:
            continue
        setting, _, comment = lines[numbers[dotted] - 1].partition("#")
        found = _MARK.match(comment)
        ours = found and found[3] is not None
        words = comment[found.end() :] if found and ours else comment.strip()
        if _origin(words, dotted, values[dotted], text.startswith(_FORMAT_1_HEADING)) != origin:
            words = f"{mark(origin, values[dotted])}: {words}".removesuffix(": ")
        elif not ours:
            continue
        lines[numbers[dotted] - 1] = f"{setting if comment else setting + '  '}# {words}" if words else setting.rstrip()
    return "\n".join(lines)
