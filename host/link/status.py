"""The board's status and stroke messages, in engineering units."""

import struct
from dataclasses import dataclass
from typing import Any

from framesaw.host.errors import CheckFailed
from framesaw.host.faults import LIMIT_ADVICE, Diagnosis, diagnose
from framesaw.host.link.ports import LinkError, known_code
from framesaw.host.machine.configuration import Configuration
from framesaw.host.machine.scales import DEGREES_PER_ANGLE_UNIT, RPM_PER_SPEED_UNIT
from framesaw.shared.layout.codes import (
    NO_ALARM,
    Bound,
    Channel,
    Disturbance,
    Fault,
    FeedDrive,
    Home,
    Limit,
    Output,
    Panel,
    State,
    StopReason,
)
from framesaw.shared.layout.fields import Word
from framesaw.shared.layout.groups.board import Disturbances
from framesaw.shared.layout.groups.feed import TEN_VOLTS_DUTY_Q14, SpeedOutput
from framesaw.shared.layout.groups.guard import LatchedFault
from framesaw.shared.layout.groups.idle import Idle
from framesaw.shared.layout.groups.panel import Buttons
from framesaw.shared.layout.groups.rate import Adaptive
from framesaw.shared.layout.groups.stroke import StrokeSummary
from framesaw.shared.layout.memory import (
    ADDED_STATUS,
    ADDED_STATUS_END,
    ADDED_STROKE_WORDS,
    COUNTER_MASK,
    ONE,
    STATUS_END,
    STROKE_END,
    In,
    Param,
    S,
)
from framesaw.shared.layout.wire import CONFIG_VERSION, EXTRA_WORDS, Extra, Flag

LOAD_KEYS = ("torque_nm", "feed_force_n", "clamp_n", "tension_n")
_FREQUENT_LEAST, _FREQUENT_PER_HOUR = 10, 60


def signed_counter(difference: int) -> int:
    """The difference of two 30-bit counters."""
    return ((difference + (1 << 29)) & COUNTER_MASK) - (1 << 29)


def _words(payload: bytes, count: int, added: int) -> tuple[int, ...]:
    """Older firmware sends none of the `added` words, which then read as 0."""
    if len(payload) < 4 * count:
        raise LinkError(f"The board sent {len(payload)} bytes where {4 * count} belong. Run `framesaw flash`.")
    return struct.unpack_from(f"<{count + added}i", payload.ljust(4 * (count + added), b"\0"))


def _names(bits: Panel) -> str | None:
    return ", ".join(str(bit.name).lower() for bit in bits) or None


def limit_name(limit: int, bound: int) -> str | None:
    """The limit's name, or for adaptive feed what holds it."""
    if limit == Limit.ADAPTIVE:
        return known_code(Bound, bound).name.lower()
    return known_code(Limit, limit).name.lower() if limit else None


def _volts(duty_q14: float) -> float:
    return round(10 * duty_q14 / TEN_VOLTS_DUTY_Q14, 3)


@dataclass(frozen=True)
class Status:
    """The controller at one moment, as `Controller.status` gives it. `configuration` is None if it has none."""

    words: tuple[int, ...]  # by In and S, then Extra, then the added words
    configuration: Configuration | None

    @staticmethod
    def unpack(payload: bytes) -> tuple[int, ...]:
        """Return the words of a status frame's payload."""
        return _words(payload, STATUS_END + EXTRA_WORDS, ADDED_STATUS_END - ADDED_STATUS)

    def added(self, word: Word) -> int:
        """A word that is declared with `added_status`."""
        at = STATUS_END + EXTRA_WORDS + word.word - ADDED_STATUS
        return self.words[at] if at < len(self.words) else 0

    def extra(self, word: Extra) -> int:
        """Return one of the words that the firmware's main loop adds, such as a count of overruns."""
        return self.words[STATUS_END + word]

    @property
    def state(self) -> State:
        """What the controller is doing."""
        return known_code(State, self.words[S.STATE])

    @property
    def fault(self) -> Fault:
        """The latched fault, or Fault.NONE."""
        return known_code(Fault, self.words[S.FAULT])

    @property
    def cause_present(self) -> Fault:
        """The gravest cause in the last tick, which need not be the one that latched."""
        return Fault.NONE if self.words[S.ALARM] == NO_ALARM else known_code(Fault, self.words[S.ALARM])

    @property
    def limit(self) -> Limit:
        """What holds the feed below the rate asked for, or Limit.NONE."""
        return known_code(Limit, self.words[S.LIMIT])

    @property
    def stop_reason(self) -> StopReason:
        """Why the feed last stopped."""
        return known_code(StopReason, self.words[S.STOP_REASON])

    @property
    def outputs(self) -> Output:
        """The outputs that are on."""
        return Output(self.words[S.OUTPUTS])

    @property
    def panel(self) -> Panel:
        """The buttons and contacts that are on."""
        return Panel(self.words[S.PANEL])

    @property
    def flags(self) -> Flag:
        """The board's modes, and whether its black box holds a fault."""
        return Flag(self.extra(Extra.FLAGS))

    @property
    def moving(self) -> bool:
        """Whether the log may be moving: feeding, ramping out or jogging."""
        return self.state in (State.FEEDING, State.STOPPING, State.JOGGING) or self.words[S.SCALE] > 0

    @property
    def homed(self) -> bool:
        """Whether the controller knows where top dead centre is."""
        return self.words[S.HOME] == Home.FOUND

    @property
    def rpm(self) -> float:
        """The crank's speed, in revolutions a minute."""
        return self.words[S.SPEED] * RPM_PER_SPEED_UNIT

    @property
    def crank_deg(self) -> float:
        """The crank's angle. It counts from top dead centre once `homed` is true."""
        return self.words[S.ANGLE] * DEGREES_PER_ANGLE_UNIT

    @property
    def feed_percent(self) -> float:
        """The feed at this moment, in per cent of `feed.per_rev_mm`, after ramps and limits."""
        return 100 * self.words[S.SCALE] / ONE

    @property
    def position_steps(self) -> int:
        """The steps sent to the feed drive since control began, forward less backward."""
        return signed_counter(self.words[S.POSITION])

    def load(self, channel: Channel) -> float | None:
        """Return a channel's filtered load in N·m or N, or None if its sensor is not fitted."""
        unit = self.configuration.scales.load_units[channel] if self.configuration else 0.0
        return self.words[S.FILTERED + channel] * unit if unit else None

    def raw_load(self, channel: Channel) -> int:
        """Return a channel's last reading in converter counts, before tare and gain."""
        return self.words[In.TORQUE + channel] >> 8

    @property
    def diagnosis(self) -> Diagnosis | None:
        """The latched fault in words, with its value, limit, causes and cure. It is None if there is no fault."""
        if not self.fault:
            return None
        value, limit, channel = self.words[S.FAULT_VALUE : S.FAULT_CHANNEL + 1]
        return diagnose(self.fault, value, limit, channel, self.configuration)

    @property
    def tripped_by(self) -> Fault:
        """The fault that opened the permit, which may have come after the latched one. Fault.NONE if none did."""
        return known_code(Fault, self.added(LatchedFault.trip_cause))

    @property
    def waiting_for(self) -> Panel:
        """The contacts that must close before anything can run: the interlock, or the feed drive's."""
        return Panel(self.added(Buttons.awaited))

    @property
    def disturbances(self) -> dict[Disturbance, int]:
        """How often each disturbance has been ridden through since control began."""
        first = STATUS_END + EXTRA_WORDS + Disturbances.counts.word - ADDED_STATUS
        return {kind: self.words[first + kind] for kind in Disturbance}

    @property
    def frequent_disturbances(self) -> list[Disturbance]:
        """Those that have come so often since control began that their cause should be mended."""
        tick_s = self.configuration.scales.tick_s if self.configuration else 0.0
        allowed = max(_FREQUENT_LEAST, _FREQUENT_PER_HOUR * self.words[S.TICK] * tick_s / 3600)
        return [kind for kind, count in self.disturbances.items() if count >= allowed]

    def refuse_bench_modes(self) -> None:
        """Raise CheckFailed if the board is in HIL or rig mode, where it forgets what it is given."""
        if modes := self.flags & (Flag.HIL_MODE | Flag.RIG_MODE):
            name = "HIL" if Flag.HIL_MODE in modes else "rig"
            raise CheckFailed(f"The board is in {name} mode, and would forget this. Switch it off and on first.")

    def as_dict(self) -> dict[str, Any]:
        """Return the status in engineering units, as `framesaw status --json` prints it."""
        words, diagnosis = self.words, self.diagnosis
        result: dict[str, Any] = {
            "state": self.state.name.lower(),
            "fault": self.fault.name.lower() if self.fault else None,
            "diagnosis": diagnosis.as_dict() if diagnosis else None,
            "cause_present": self.cause_present.name.lower() if self.cause_present else None,
            "limit": self.limit.name.lower() if self.limit else None,
            "limited_by": limit_name(self.limit, self.added(Adaptive.bound)),
            "limit_advice": LIMIT_ADVICE.get(self.limit),
            "tripped_by": self.tripped_by.name.lower() if self.tripped_by else None,
            "waiting_for": _names(self.waiting_for),
            "stuck_buttons": _names(Panel(self.added(Buttons.stuck))),
            "disturbances": {kind.name.lower(): count for kind, count in self.disturbances.items()},
            "frequent_disturbances": ", ".join(kind.name.lower() for kind in self.frequent_disturbances) or None,
            "feed_lost_ms": round(self.added(Disturbances.feed_lost_us) / 1000, 1),
            "knob_broken": Flag.KNOB_BROKEN in self.flags,
            "stop_reason": self.stop_reason.name.lower() if self.stop_reason else None,
            "homed": self.homed,
            "rpm": round(self.rpm, 2),
            "rate_percent": round(100 * words[S.RATE] / ONE, 1),
            "feed_percent": round(self.feed_percent, 1),
            "outputs": {str(bit.name).lower(): bit in self.outputs for bit in Output},
            "inputs": {str(bit.name).lower(): bit in self.panel for bit in Panel},
            "hil_mode": Flag.HIL_MODE in self.flags,
            "rig_mode": Flag.RIG_MODE in self.flags,
            "black_box_full": Flag.BOX_FROZEN in self.flags,
            "overruns": self.extra(Extra.OVERRUNS),
            "worst_tick_us": self.extra(Extra.WORST_TICK_US),
            "bad_requests": self.extra(Extra.BAD_REQUESTS),
            "stream_breaks": self.extra(Extra.STREAM_BREAKS),
        }
        if self.configuration:
            scales, twist = self.configuration.scales, self.configuration.param(Param.DRIVE_SIGN)
            idle_load = self.configuration.settings.stroke.idle_load + self.added(Idle.drift_load)
            loads = {key: self.load(channel) for key, channel in zip(LOAD_KEYS, Channel, strict=True)}
            result |= {key: None if load is None else round(load, 1) for key, load in loads.items()}
            result |= {
                "feed_mm": round(self.position_steps * scales.mm_per_step, 3),
                "idle_nm": round(idle_load * scales.load_units[Channel.TORQUE], 1),
                "push_adds_protection": self.configuration.version < CONFIG_VERSION,
                "margin_percent": round(100 * words[S.MARGIN] / ONE, 1),
                "stress_mpa": round(words[S.STRESS] * scales.stress_mpa, 1),
                "twist_deg": round(words[S.TWIST] * scales.degrees_per_count, 2) if twist else None,
            }
            if self.configuration.settings.feed.drive == FeedDrive.SPEED:
                result["speed_volts"] = _volts(self.added(SpeedOutput.duty_q14))
        return result


def decode_stroke(payload: bytes, configuration: Configuration) -> tuple[int, dict[str, Any]]:
    """The board's clock at the stroke's end, and its summary."""
    words = (0,) * STATUS_END + _words(payload, STROKE_END - STATUS_END, ADDED_STROKE_WORDS)
    scales, period_s = configuration.scales, max(1, words[S.STROKE_PERIOD_US]) / 1e6
    full_mm = configuration.law.per_rev_mm
    stroke: dict[str, Any] = {
        "number": words[S.STROKE_NUMBER],
        "period_s": period_s,
        "rpm": round(60 / period_s, 2),
        "state": known_code(State, words[S.STROKE_STATE]).name.lower(),
        "limit": known_code(Limit, words[S.STROKE_LIMIT]).name.lower() if words[S.STROKE_LIMIT] else None,
        "limited_by": limit_name(words[S.STROKE_LIMIT], words[Adaptive.stroke_bound.word]),
        "in_wood": bool(words[S.STROKE_IN_WOOD]),
        "fed_mm": round(words[S.STROKE_FED] / ONE * full_mm, 3),
        "load_nm": round(words[S.STROKE_LOAD] * scales.load_units[Channel.TORQUE], 1),
        "adaptive_percent": round(100 * words[S.STROKE_ADAPTIVE] / ONE, 1),
    }
    if len(payload) > 4 * (STROKE_END - STATUS_END):
        stroke["idle_nm"] = round(words[StrokeSummary.air_load.word] * scales.load_units[Channel.TORQUE], 1)
    if configuration.param(Param.LOG_SIGN):
        stroke["moved_mm"] = round(words[S.STROKE_MOVED] / ONE * full_mm, 2)
    if configuration.settings.feed.drive == FeedDrive.SPEED:
        stroke["speed_volts"] = _volts(words[SpeedOutput.stroke_duty_sum.word] * scales.tick_s / period_s)
        stroke["trim_percent"] = round(100 * words[SpeedOutput.trim_q14.word] / ONE, 2)
    for channel, (key, unit) in enumerate(zip(LOAD_KEYS, scales.load_units, strict=True)):
        if unit:
            for prefix, start in (("mean", S.STROKE_MEAN), ("peak", S.STROKE_HIGHEST), ("least", S.STROKE_LOWEST)):
                stroke[f"{prefix}_{key}"] = round(words[start + channel] * unit, 1)
    return words[S.STROKE_TIME_US], stroke
