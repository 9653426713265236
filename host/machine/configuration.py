"""A compiled machine file, and the blob in which the board and every log keep it."""

import json
import struct
import zlib
from array import array
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Self

from framesaw.firmware import config
from framesaw.host.errors import UserError
from framesaw.host.machine.file import MachineFile, parse_machine
from framesaw.host.machine.scales import Scales
from framesaw.host.machine.schema import Machine
from framesaw.shared.frames import sealed, unsealed
from framesaw.shared.layout import memory as mem
from framesaw.shared.layout.codes import Channel
from framesaw.shared.layout.groups import SETTINGS, Memory
from framesaw.shared.layout.groups.loads import Cell
from framesaw.shared.layout.wire import CONFIG_BYTES_MAX, CONFIG_VERSION
from framesaw.shared.methods.feed import FeedLaw, law_from_description

_NOTES_BYTES_MAX = 1 << 20


@dataclass(frozen=True)
class Limits:
    """The limits in force, in engineering units. None: that check is off."""

    overhang_mm: float
    min_rpm: float
    overspeed_rpm: float
    accel_limit_m_s2: float
    warn_torque_nm: float
    slow_torque_nm: float
    trip_torque_nm: float
    feed_force_limit_n: float | None
    clamp_needed_n: float | None
    tension_slow_n: float | None
    tension_least_n: float | None


@dataclass(frozen=True)
class Configuration:
    """It holds the law and limits as they were compiled, so reading it never needs the solver again."""

    words: bytes  # the memory from CONFIG_START on
    text: str
    scales: Scales
    limits: Limits
    law: FeedLaw
    version: int = CONFIG_VERSION  # as it was stored
    shaped: FeedLaw | None = None  # what the steps follow, where the drive's loop needs other than `law`

    @property
    def command(self) -> FeedLaw:
        """What the steps follow at full feed."""
        return self.shaped or self.law

    @cached_property
    def blob(self) -> bytes:
        notes = {"machine": self.text, "scales": asdict(self.scales), "limits": asdict(self.limits)}
        notes |= {"shaped": self.shaped.describe()} if self.shaped else {}
        packed = zlib.compress(json.dumps(notes | {"law": self.law.describe()}, ensure_ascii=False).encode(), 9)
        added_at, cam_at = (4 * (word - mem.CONFIG_START) for word in (mem.ADDED_WORDS_START, mem.CAM_TABLE))
        first = self.words[:added_at].ljust(4 * config.FIRST_VERSION_CAM_TABLE, b"\0") + self.words[cam_at:]
        added = self.words[added_at:cam_at]
        header = struct.pack("<4sHH", config.MAGIC, config.FIRST_VERSION, len(first) // 4)
        footer = struct.pack(config.ADDED_FOOTER, len(added) // 4, CONFIG_VERSION, config.ADDED_MAGIC)
        blob = sealed(header + first + packed + added + footer)
        if len(blob) > CONFIG_BYTES_MAX:
            raise UserError(
                f"The machine file packs to {len(blob)} bytes, and the board holds {CONFIG_BYTES_MAX}. "
                "Shorten its comments."
            )
        return blob

    @classmethod
    def from_blob(cls, blob: bytes) -> Self:
        body = unsealed(blob)
        if body is None or len(body) < config.HEADER_BYTES or not body.startswith(config.MAGIC):
            raise UserError("The stored configuration is damaged.")
        _, version, count = struct.unpack_from("<4sHH", body)
        if body.endswith(config.ADDED_MAGIC):
            version = max(version, struct.unpack(config.ADDED_FOOTER, body[-8:])[1])
        if version > CONFIG_VERSION:
            raise UserError(f"The stored configuration is of version {version}; update framesaw to read it.")
        if not config.intact([blob]):
            raise UserError("The stored configuration is damaged: its size is wrong.")
        memory = array("i", bytes(4 * mem.MEMORY_WORDS))
        config.unpack([blob], memory)
        words, end = memory[mem.CONFIG_START :].tobytes(), config.HEADER_BYTES + 4 * count
        try:
            notes = json.loads(zlib.decompressobj().decompress(body[end:], _NOTES_BYTES_MAX))
            scales = Scales(**notes["scales"] | {"load_units": tuple(notes["scales"]["load_units"])})
            law = law_from_description(notes["law"])
            shaped = law_from_description(notes["shaped"]) if "shaped" in notes else None
            result = cls(words, notes["machine"], scales, Limits(**notes["limits"]), law, version, shaped)
        except (zlib.error, ValueError, KeyError, TypeError) as error:
            raise UserError(f"The stored configuration is damaged: {error}") from None
        result.__dict__["blob"] = blob  # another zlib may pack it differently
        return result

    @property
    def crc(self) -> int:
        return config.checksum([self.blob])

    @property
    def file(self) -> MachineFile:
        return parse_machine(self.text, "the stored machine file")

    @property
    def machine(self) -> Machine:
        return self.file.machine

    def memory(self) -> "array[int]":
        """A fresh controller memory with these parameters and a zero state."""
        return array("i", bytes(4 * mem.CONFIG_START) + self.words)

    @cached_property
    def settings(self) -> Memory:
        """The settings by name, as in `settings.crank.overspeed`."""
        return Memory(self.memory())

    def param(self, param: mem.Param) -> int:
        return self._word(mem.PARAMS + param)

    def cell_param(self, channel: Channel, param: mem.CellParam) -> int:
        return self._word(mem.CELL_PARAMS + channel * mem.CELL_PARAM_WORDS + param)

    def gpio(self, pin: mem.Pin) -> int:
        return self._word(mem.PINS + pin)

    def _word(self, index: int) -> int:
        return int(struct.unpack_from("<i", self.words, 4 * (index - mem.CONFIG_START))[0])


def word_name(index: int) -> tuple[str, str]:
    """The name of a configuration word, and its bounds as the tail of a sentence."""
    if index >= mem.CAM_TABLE:
        return "CAM_TABLE", f" (at most {mem.CAM_RISE_MAX // 256} steps in 1/{mem.CAM_SEGMENTS} of a turn)"
    if mem.PINS <= index < mem.PINS + len(mem.Pin):
        return f"pin {mem.Pin(index - mem.PINS).name}", ""
    for field in SETTINGS:
        if index in (places := field.places()):
            owner = Channel(places.index(index)).name if field.group is Cell else field.group.__name__
            name = list(mem.Param)[index - mem.PARAMS].name if index < mem.CELL_PARAMS else f"{owner}.{field.name}"
            return name, f" (from {field.low} to {field.high})"
    return f"word {index}", ""
