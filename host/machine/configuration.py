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

    words: bytes
    text: str
    scales: Scales
    limits: Limits
    law: FeedLaw

    @cached_property
    def blob(self) -> bytes:
        notes = {"machine": self.text, "scales": asdict(self.scales), "limits": asdict(self.limits)}
        packed = zlib.compress(json.dumps(notes | {"law": self.law.describe()}, ensure_ascii=False).encode(), 9)
        blob = sealed(struct.pack("<4sHH", config.MAGIC, CONFIG_VERSION, len(self.words) // 4) + self.words + packed)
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
        if version > CONFIG_VERSION:
            raise UserError(f"The stored configuration is of version {version}; update framesaw to read it.")
        end = config.HEADER_BYTES + 4 * count
        try:
            notes = json.loads(zlib.decompressobj().decompress(body[end:], _NOTES_BYTES_MAX))
            scales = Scales(**notes["scales"] | {"load_units": tuple(notes["scales"]["load_units"])})
            law = law_from_description(notes["law"])
            result = cls(body[config.HEADER_BYTES : end], notes["machine"], scales, Limits(**notes["limits"]), law)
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
    if index >= mem.PINS:
        return f"pin {list(mem.Pin)[index - mem.PINS].name}", ""
    channel, offset = divmod(index - mem.CELL_PARAMS, mem.CELL_PARAM_WORDS)
    param = list(mem.CellParam)[offset] if channel >= 0 else list(mem.Param)[index - mem.PARAMS]
    name = f"{Channel(channel).name}.{param.name}" if channel >= 0 else param.name
    return name, f" (from {param.low} to {param.high})"
