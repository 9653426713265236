"""The big numbers. Speed and torque swing within every stroke, so these are taken over a stroke or a second."""

from collections import deque
from typing import Any

from framesaw.host.link.status import LOAD_KEYS
from framesaw.host.log.columns import field, join
from framesaw.host.log.entries import Reading, Stroke, Ticks
from framesaw.host.machine.configuration import Configuration
from framesaw.shared.layout.codes import Channel
from framesaw.shared.layout.memory import ONE

_HOLD_S = 1.0


class Gauges:
    def __init__(self, configuration: Configuration) -> None:
        self.release_nm = configuration.scales.load_units[Channel.TORQUE] * ONE
        self._per_rev_mm = configuration.law.per_rev_mm
        self._margins: deque[tuple[float, float]] = deque(maxlen=256)  # time and per cent
        self._stroke: Stroke | None = None
        self._jogged = False  # a ramp out belongs to whatever moved last

    def add_ticks(self, blocks: list[Ticks]) -> None:
        if blocks:
            self._margins.append((blocks[-1].time_s, int(field(join(blocks).words, "margin").min()) * 100 / ONE))

    def add_stroke(self, stroke: Stroke) -> None:
        """Its peak stands in for the ticks that a slow link leaves out."""
        self._stroke = stroke
        self._margins.append((stroke.time_s, 100 * (1 - stroke.data["peak_torque_nm"] / self.release_nm)))

    def read(self, reading: Reading) -> dict[str, Any]:
        status, since_s = reading.data, reading.time_s - _HOLD_S
        self._margins.append((reading.time_s, status["margin_percent"]))
        recent = self._stroke and self._stroke.time_s > since_s and self._stroke.data["period_s"] < _HOLD_S
        stroke = self._stroke.data if self._stroke and recent else {}
        if status["state"] in ("feeding", "jogging"):
            self._jogged = status["state"] == "jogging"
        rpm = stroke.get("rpm", status["rpm"]) if status["rpm"] > 0 else status["rpm"]
        feed_percent = 0.0 if self._jogged else status["feed_percent"]
        feed_mm = feed_percent / 100 * self._per_rev_mm
        return {
            "rpm": round(rpm, 1),
            "feed_percent": feed_percent,
            "feed_mm_rev": round(feed_mm, 2),
            "feed_m_min": round(feed_mm * rpm / 1000, 2),
            "margin_percent": round(min(margin for time_s, margin in self._margins if time_s > since_s), 1),
            "load_nm": stroke.get("load_nm"),
            **{key: stroke.get(f"mean_{key}", status[key]) for key in LOAD_KEYS[1:]},
        }
