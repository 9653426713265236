"""The channels of a log: each one's schema, and how its messages are packed.

Viewers set the rules. PlotJuggler needs a schema on every channel, and stops at JSON with NaN or half a surrogate pair.
Foxglove lists only the fields that a schema names, and refuses a field with two types, or a list of lists. Both read
JSON and ROS 1 messages, and a ROS 1 array is only a count followed by little-endian values.
"""

import json
import math
import re
import struct
from collections.abc import Iterable, Mapping
from typing import Any

from mcap.writer import Writer
from pydantic_core import from_json

from framesaw.host.link.status import LOAD_KEYS
from framesaw.shared.layout.codes import Disturbance, Output, Panel
from framesaw.shared.layout.memory import In
from framesaw.shared.layout.wire import RECORD_WORDS, Record

Fields = Mapping[str, "type | Fields"]

_REST = "rest_json"  # what the schema cannot hold, such as nulls, as JSON in a text
_JSON_TYPES = {bool: "boolean", int: "integer", float: "number", str: "string"}
_SURROGATE = re.compile("[\ud800-\udfff]")


def _typed(kind: type, names: str) -> dict[str, type]:
    return dict.fromkeys(names.split(), kind)


_DIAGNOSIS = _typed(str, "fault what causes cure unit") | {"code": int, "value": float}

JSON_FIELDS: dict[str, Fields] = {
    "/machine": {
        "machine_file": str,
        "board": {
            **_typed(str, "board firmware runtime id"),
            **_typed(int, "control heap_free_bytes box_ticks clock_mhz"),
            "hil_mode": bool,
            "history": _typed(int, "version revolutions trips ratchets rate_q14 knob_q12"),
        },
    },
    "/stroke": {
        "number": int,  # these are an export's columns too, so new ones go at the end
        **_typed(str, "state limit"),
        "in_wood": bool,
        **_typed(float, "period_s rpm fed_mm moved_mm load_nm adaptive_percent"),
        **{f"{prefix}_{key}": float for key in LOAD_KEYS for prefix in ("mean", "peak", "least")},
        "limited_by": str,
        **_typed(float, "idle_nm speed_volts trim_percent"),
    },
    "/event": {
        **_typed(str, "kind text state reason limit tone"),
        **_DIAGNOSIS,
        **_typed(float, "fault_limit seconds"),
        **_typed(int, "ticks strokes"),
        **_typed(bool, "up earlier"),
    },
    "/status": {
        **_typed(str, "state fault cause_present limit limited_by limit_advice stop_reason"),
        **_typed(float, "rpm rate_percent feed_percent feed_mm margin_percent stress_mpa twist_deg speed_volts"),
        **dict.fromkeys(LOAD_KEYS, float),
        **_typed(bool, "homed hil_mode rig_mode black_box_full"),
        **_typed(int, "overruns worst_tick_us bad_requests stream_breaks"),
        **_typed(str, "tripped_by waiting_for stuck_buttons frequent_disturbances"),
        **_typed(float, "feed_lost_ms idle_nm"),
        **_typed(bool, "knob_broken push_adds_protection"),
        "disturbances": {kind.name.lower(): int for kind in Disturbance},
        "diagnosis": _DIAGNOSIS | {"limit": float},
        "outputs": {str(bit.name).lower(): bool for bit in Output},
        "inputs": {str(bit.name).lower(): bool for bit in Panel},
    },
}

_RECORD = "".join(f"int32 {word.name.lower()}\n" for word in (*In, *Record))
# Each has one array and a CRC of that array. Here are its definition, and the bytes in one item of the array.
BINARY_LAYOUTS = {
    "/snapshot": ("int32[] words\nuint32 crc\n", 4),
    "/ticks": (f"framesaw/Record[] records\nuint32 crc\n{'=' * 80}\nMSG: framesaw/Record\n{_RECORD}", 4 * RECORD_WORDS),
    "/config": ("uint8[] bytes\nuint32 crc\n", 1),
}


def _json_schema(fields: "type | Fields") -> dict[str, Any]:
    if isinstance(fields, type):
        return {"type": _JSON_TYPES[fields]}
    return {"type": "object", "properties": {name: _json_schema(kind) for name, kind in fields.items()}}


def register_json(writer: Writer, topic: str, fields: Fields) -> int:
    """Add a JSON channel and its schema to a file, and return the channel's number."""
    schema = json.dumps(_json_schema(fields)).encode()
    return writer.register_channel(topic, "json", writer.register_schema(f"framesaw.{topic[1:]}", "jsonschema", schema))


def register_summaries(writer: Writer, topics: Iterable[str]) -> dict[str, int]:
    """Add some of a log's JSON channels to a file, and return their numbers by topic."""
    return {topic: register_json(writer, topic, {**JSON_FIELDS[topic], _REST: str}) for topic in topics}


def register_all(writer: Writer) -> dict[str, int]:
    """Add all of a log's channels to a file, and return their numbers by topic."""
    channels = {}
    for topic, (definition, _) in BINARY_LAYOUTS.items():
        schema = writer.register_schema(f"framesaw/{topic[1:].capitalize()}", "ros1msg", definition.encode())
        channels[topic] = writer.register_channel(topic, "ros1", schema)
    return channels | register_summaries(writer, JSON_FIELDS)


def pack_binary(topic: str, sealed: bytes) -> bytes:
    """Put the count of items before an array that has its CRC behind it."""
    return struct.pack("<I", (len(sealed) - 4) // BINARY_LAYOUTS[topic][1]) + sealed


def _fits(value: Any, kind: "type | Fields | None") -> bool:
    if isinstance(value, str):
        return kind is str and (value.isascii() or not _SURROGATE.search(value))
    if isinstance(value, bool):
        return kind is bool
    if isinstance(value, int):
        return kind in (int, float) and abs(value) < 2**53
    return isinstance(value, float) and kind is float and math.isfinite(value)


def _split(values: Mapping[str, Any], fields: Fields) -> tuple[dict[str, Any], dict[str, Any]]:
    """The values that the fields name with their types, and the rest."""
    named, rest = {}, {}
    for name, value in values.items():
        kind = fields.get(name)
        if isinstance(value, dict) and isinstance(kind, dict):
            named[name], inner_rest = _split(value, kind)
            if inner_rest:
                rest[name] = inner_rest
        elif _fits(value, kind):
            named[name] = value
        else:
            rest[name] = value
    return named, rest


def _join(named: dict[str, Any], rest: dict[str, Any]) -> None:
    for name, value in rest.items():
        if isinstance(value, dict) and isinstance(named.get(name), dict):
            _join(named[name], value)
        else:
            named[name] = value


def compact_json(values: Mapping[str, Any]) -> str:
    return json.dumps(values, separators=(",", ":"))


def pack_json(topic: str, values: Mapping[str, Any]) -> bytes:
    """A message that agrees with its topic's schema, whatever `values` holds. `unpack_json` gives it all back."""
    named, rest = _split(values, JSON_FIELDS[topic])
    if topic == "/event" and _fits(rest.get("limit"), float):  # a limit event's `limit` is a name, a fault's a number
        named["fault_limit"] = rest.pop("limit")
    return compact_json(named | {_REST: compact_json(rest)} if rest else named).encode()


def _parse_object(data: bytes) -> dict[str, Any]:
    # A shift has 200,000 messages, and pydantic's parser is several times faster. But it refuses half a surrogate pair,
    # and version 2.7 garbles every escaped letter.
    values = json.loads(data) if b"\\u" in data else from_json(data)
    if not isinstance(values, dict):
        raise ValueError("it holds no JSON object")
    return values


def unpack_json(data: bytes) -> dict[str, Any]:
    """The values of a message of any version of the format. It raises ValueError if they are damaged."""
    values = _parse_object(data)
    if _REST in values:
        _join(values, _parse_object(str(values.pop(_REST)).encode()))
    if "fault_limit" in values:
        values["limit"] = values.pop("fault_limit")
    return values
