"""What the feed drive and the rollers' grip allow a feed law, and the size of the feed motor."""

import math
from dataclasses import dataclass

from framesaw.host.machine.checks import Check, Figure, Topic
from framesaw.host.machine.schema import Machine, Servo
from framesaw.host.machine.topics.bearing import plan_speed
from framesaw.host.machine.topics.rollers import CLAMP_IN_HAND, GRIP_KEYS, clamp_of
from framesaw.shared.methods.drive import FeedTrain, PositionLoop
from framesaw.shared.methods.feed import FeedLaw, constant_law
from framesaw.shared.methods.optimal import round_up

RESERVE_M_S2 = 1.5  # for speed ripple and encoder noise
STEP_RATE_SHARE = 0.9
_USUAL_INERTIA_RATIO = 10.0  # servo makers' rule of thumb for a quick position loop
_TRAIN_KEYS = ("servo.mm_per_motor_turn", "servo.rotor_kg_m2", "servo.rollers_kg", "frame.log_kg", "frame.feed_force_n")


@dataclass(frozen=True)
class Drive:
    """What the law has to fit into. It is judged at the overspeed trip, the fastest the feed can be running."""

    machine: Machine
    overspeed_ratio: float

    @property
    def servo(self) -> Servo:
        return self.machine.servo

    @property
    def loop(self) -> PositionLoop | None:
        servo = self.servo
        if servo.loop_hz is None or self.machine.feed.drive != "servo":
            return None
        return PositionLoop(servo.loop_hz, servo.loop_damping, servo.loop_delay_ms / 1000)

    @property
    def train(self) -> FeedTrain:
        servo = self.servo
        return FeedTrain(servo.mm_per_motor_turn, servo.rotor_kg_m2, servo.rollers_kg + self.machine.frame.log_kg)

    def accel_limits_m_s2(self, settled: bool = False) -> dict[str, float]:
        """Each limit on acceleration, by its key. `settled` takes the grip once the clamp force in hand has gone."""
        limits = {"servo.max_accel_m_s2": self.servo.max_accel_m_s2}
        if self.servo.peak_torque_nm:
            force_n = self.machine.feed_force_n
            limits["servo.peak_torque_nm"] = self.train.max_accel_m_s2(self.servo.peak_torque_nm, force_n)
        if clamp := clamp_of(self.machine):
            limits["rollers.preload_mm"] = clamp.settled_accel_m_s2 if settled else clamp.max_accel_m_s2
        return limits

    @property
    def accel_m_s2(self) -> float:
        return min(self.accel_limits_m_s2().values())

    @property
    def planned_accel_m_s2(self) -> float:
        """An optimal law that used all the grip would be slowed by the least fall in clamp force."""
        return min(self.accel_limits_m_s2(settled=True).values())

    @property
    def accel_key(self) -> str:
        limits = self.accel_limits_m_s2(settled=True)
        return min(limits, key=limits.__getitem__)

    @property
    def step_rate_hz(self) -> float:
        return STEP_RATE_SHARE * min(self.servo.max_step_rate_hz, 1e6 / (2 * self.servo.pulse_us))

    @property
    def step_rate_key(self) -> str:
        if self.servo.max_step_rate_hz > 1e6 / (2 * self.servo.pulse_us):
            return "servo.pulse_us"
        return (
            "servo.steps_per_mm"
            if self.servo.max_step_rate_hz == Servo().max_step_rate_hz
            else "servo.max_step_rate_hz"
        )

    @property
    def speed_mm_s(self) -> float:
        return min(self.servo.max_speed_mm_s, self.step_rate_hz / self.servo.steps_per_mm)

    @property
    def speed_key(self) -> str:
        return "servo.max_speed_mm_s" if self.speed_mm_s == self.servo.max_speed_mm_s else self.step_rate_key

    def needed_accel_m_s2(self, peak_accel_m_s2: float, peak_speed_mm_s: float) -> float:
        """What a law with these peaks at running speed asks for: at overspeed, with its ramp and the reserve."""
        ramp_m_s2 = peak_speed_mm_s * self.overspeed_ratio / 1000 / self.machine.feed.ramp_s
        return peak_accel_m_s2 * self.overspeed_ratio**2 + ramp_m_s2 + RESERVE_M_S2

    def settings_for_accel(self, accel_m_s2: float) -> list[str]:
        """The settings, as KEY = VALUE, that a law needs for this acceleration at running speed, ramp included."""
        wanted = accel_m_s2 * self.overspeed_ratio**2 + RESERVE_M_S2
        values = {
            "servo.max_accel_m_s2": wanted,
            "servo.peak_torque_nm": float(self.train.torque_nm(wanted, self.machine.feed_force_n)),
        }
        if clamp := clamp_of(self.machine):
            values["rollers.preload_mm"] = CLAMP_IN_HAND * clamp.grip.clamp_for_n(wanted) / clamp.n_per_mm
        limits = self.accel_limits_m_s2(settled=True)
        return [f"{key} = {round_up(values[key]):g}" for key, limit in limits.items() if limit < wanted]

    def settings_for_speed(self, speed_mm_s: float) -> list[str]:
        """The settings, as KEY = VALUE, that a law needs for this peak speed at running speed."""
        wanted = speed_mm_s * self.overspeed_ratio
        settings = [f"servo.max_speed_mm_s = {round_up(wanted):g}"] * (wanted > self.servo.max_speed_mm_s)
        if wanted * self.servo.steps_per_mm > self.step_rate_hz:
            settings.append(f"servo.steps_per_mm = {math.floor(self.step_rate_hz / wanted)}")
        return settings


def drive_of(machine: Machine) -> Drive:
    return Drive(machine, max(1.0, plan_speed(machine).overspeed_rpm / machine.frame.rpm))


def _would_do(settings: list[str], key: str) -> str:
    return "".join(f" As it is, it takes {setting}." for setting in settings if setting.startswith(key))


def _speed_checks(drive: Drive, speed_mm_s: float, gentler: str) -> list[Check]:
    servo, jog_mm_s = drive.servo, drive.machine.feed.jog_mm_s
    step_rate_hz = speed_mm_s * servo.steps_per_mm
    would_do = drive.settings_for_speed(speed_mm_s / drive.overspeed_ratio)
    return [
        Check(
            "servo_speed",
            "Feed speed at overspeed",
            speed_mm_s,
            "at most",
            servo.max_speed_mm_s,
            "mm/s",
            "servo.max_speed_mm_s",
            f"{gentler}.{_would_do(would_do, 'servo.max_speed_mm_s')}",
            headroom=servo.max_speed_mm_s / speed_mm_s,
            rests_on=("servo.max_speed_mm_s", "feed.per_rev_mm", "frame.rpm"),
        ),
        Check(
            "step_rate",
            "Step rate at overspeed",
            step_rate_hz,
            "at most",
            drive.step_rate_hz,
            "Hz",
            drive.step_rate_key,
            "That is 90 % of what servo.max_step_rate_hz and servo.pulse_us allow. "
            "Lower servo.steps_per_mm, with the drive's gearing, or feed.per_rev_mm."
            + _would_do(would_do, "servo.steps_per_mm"),
            headroom=drive.step_rate_hz / step_rate_hz,
            rests_on=("servo.steps_per_mm", "servo.max_step_rate_hz", "servo.pulse_us", "feed.per_rev_mm", "frame.rpm"),
        ),
        Check(
            "jog_speed",
            "Jog speed",
            jog_mm_s,
            "at most",
            drive.speed_mm_s,
            "mm/s",
            "feed.jog_mm_s",
            "Lower it.",
            rests_on=("servo.max_speed_mm_s",),
        ),
    ]


def _speed_input_check(drive: Drive) -> Check:
    machine, key = drive.machine, "speed_drive.full_speed_mm_s"
    most_mm_s = machine.speed_drive.full_speed_mm_s * (1 - machine.speed_drive.error_percent / 100)
    cure = "That is the drive's speed at 10 V, less its error. It could not keep up: lower feed.per_rev_mm."
    speed_mm_s = machine.feed.per_rev_mm * machine.frame.rpm / 60
    rests_on = (key, "feed.per_rev_mm", "frame.rpm")
    return Check(
        "drive_speed", "Feed speed", speed_mm_s, "at most", most_mm_s, "mm/s", key, cure, "fail", rests_on=rests_on
    )


def drive_checks(drive: Drive, speed_mm_s: float, accel_m_s2: float) -> list[Check]:
    """Whether the drive and the grip can give this speed and acceleration, which are both taken at overspeed."""
    feed = drive.machine.feed
    gentler = "Lower feed.per_rev_mm" + " or feed.lambda" * (feed.law == "link")
    checks = _speed_checks(drive, speed_mm_s, gentler) if feed.drive == "servo" else []
    if feed.drive == "speed":
        checks.append(_speed_input_check(drive))
    parts = {
        "servo.max_accel_m_s2": ("servo_accel", "the servo", "lengthen feed.ramp_s", ()),
        "servo.peak_torque_nm": ("servo_torque", "the feed motor", "fit a stronger feed motor", _TRAIN_KEYS),
        "rollers.preload_mm": ("grip", "the rollers' grip", "clamp the log harder", GRIP_KEYS),
    }
    usable_m_s2 = drive.accel_limits_m_s2(settled=feed.law == "optimal")
    would_do = drive.settings_for_accel((accel_m_s2 - RESERVE_M_S2) / drive.overspeed_ratio**2)
    for key, limit_m_s2 in drive.accel_limits_m_s2().items():
        name, part, cure, rests_on = parts[key]
        if feed.drive == "servo" or (feed.drive == "speed" and name == "grip"):
            checks.append(
                Check(
                    name,
                    f"Acceleration asked of {part}",
                    accel_m_s2,
                    "at most",
                    limit_m_s2,
                    "m/s²",
                    key,
                    f"That is the law at overspeed, its ramp and {RESERVE_M_S2:g} m/s² in reserve. "
                    f"{gentler}, or {cure}.{_would_do(would_do, key)}",
                    headroom=None
                    if name == "servo_torque"
                    else max(usable_m_s2[key] - RESERVE_M_S2, 0) / (accel_m_s2 - RESERVE_M_S2),
                    rests_on=(key, *rests_on),
                )
            )
    return checks


def feed_motor_topic(drive: Drive, law: FeedLaw) -> Topic:
    """The feed motor that this law needs at running speed, beside the one that constant feed needs."""
    machine, servo, train = drive.machine, drive.servo, drive.train
    duty, constant = (
        train.duty(each, machine.frame.rpm, machine.feed_force_n) for each in (law, constant_law(law.per_rev_mm))
    )
    topic = Topic("feed_motor", "Feed motor")
    for name, title, unit in (
        ("peak_torque_nm", "Peak torque", "N·m"),
        ("rms_torque_nm", "Continuous (rms) torque", "N·m"),
        ("peak_rpm", "Peak speed", "rpm"),
    ):
        topic.figures.append(Figure(f"motor_{name}", title, getattr(duty, name), unit))
        if machine.feed.law != "constant":
            topic.figures.append(Figure(f"constant_{name}", "  constant feed needs", getattr(constant, name), unit))
    ratio = train.inertia_ratio
    topic.figures.append(Figure("inertia_ratio", "Inertia of the load, in rotors", ratio))
    if servo.rated_torque_nm:
        cure = "The feed motor would overheat. Lower feed.max_accel_m_s2, or fit a stronger one."
        key, rms_nm = "servo.rated_torque_nm", duty.rms_torque_nm
        topic.checks.append(
            Check(
                "servo_rms",
                "Continuous torque",
                rms_nm,
                "at most",
                servo.rated_torque_nm,
                "N·m",
                key,
                cure,
                "fail",
                rests_on=_TRAIN_KEYS,
            )
        )
    if ratio > _USUAL_INERTIA_RATIO:
        cure = (
            "A servo is hard to tune with so heavy a load. Gear it down further, or fit a motor with a heavier rotor."
        )
        topic.checks.append(
            Check(
                "inertia_ratio",
                "Inertia ratio",
                ratio,
                "at most",
                _USUAL_INERTIA_RATIO,
                "",
                "servo.rotor_kg_m2",
                cure,
                "warn",
                rests_on=_TRAIN_KEYS,
            )
        )
    return topic
