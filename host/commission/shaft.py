"""The crankshaft's encoders and the coupling, with the motor locked out and the saw turned by hand."""

import math
from itertools import combinations, pairwise

from framesaw.host.commission.calibrate import ask_restored, ask_unloaded, store_tare
from framesaw.host.commission.cells import CellUnderTest, read_point
from framesaw.host.commission.job import CommissionJob, LeverLoad
from framesaw.host.commission.signals import Counters
from framesaw.host.errors import CheckFailed
from framesaw.host.machine.limits import derive
from framesaw.shared.layout.codes import Channel
from framesaw.shared.layout.memory import Param
from framesaw.shared.methods.coupling import LeafCoupling

_LEAST_TRAVEL_COUNTS = 1000  # a turn of the coarsest encoder
_SAME_PULSE_COUNTS = 100  # rocking over the index gives it again, nearly in the same place
_DRIVE_RATIO_TOLERANCE = 0.015  # the coupling's twist over three turns is under a third of this
_MARKS_APART_DEG = (20, 170)
_TWIST_TOLERANCE = 0.2  # the controller trips at 30 % of the twist at release
_LEAST_TWIST_COUNTS = 10
_FALLING_SASH = "The sash falls by its own weight once it is over the top: keep hands and the bar clear."


def _pulses(counters: Counters, sign: int) -> list[int]:
    """Counts, in the running direction, at which the index rose while the crank went that way."""
    pulses: list[int] = []
    for count in sorted(sign * count for count, travel in counters.indices if travel != -sign):
        if not pulses or count - pulses[-1] > _SAME_PULSE_COUNTS:
            pulses.append(count)
    return pulses


def _lines(counters: Counters, sign: int, tolerance: int) -> int:
    pulses = _pulses(counters, sign)
    if not pulses:
        raise CheckFailed("The crank encoder counts, but gives no index pulse. Check its index (Z) wire.")
    if len(pulses) < 3:
        raise CheckFailed(
            f"Only {len(pulses)} of three index pulses came. If the saw made three whole turns, check that wire."
        )
    turns = [later - earlier for earlier, later in pairwise(pulses)]
    lines = round(sum(turns) / len(turns) / 4)
    if any(abs(turn - 4 * lines) > tolerance for turn in turns):
        raise CheckFailed(
            f"The counts between index pulses differ: {', '.join(map(str, turns[:8]))}. Counts are lost, or the index "
            "picks up interference. Check the encoder's cable, its screen and its shaft coupling."
        )
    return lines


def check_crank(job: CommissionJob) -> str:
    job.lock_out()
    counters = Counters(job.controller)
    job.talk.say(_FALLING_SASH)
    job.talk.wait("Bar the saw over by hand, in its running direction, for a little over three turns.", counters.update)
    if len(_pulses(counters, 1 if counters.crank > 0 else -1)) < 3:
        job.talk.wait("That was not enough. Go on the same way, for a little over three turns more.", counters.update)
    if abs(counters.crank) < _LEAST_TRAVEL_COUNTS:
        raise CheckFailed(
            f"The crank encoder moved by only {abs(counters.crank)} counts. Check its supply, its shaft coupling, "
            "and both A and B: with one of them broken, the count only rocks."
        )
    sign = 1 if counters.crank > 0 else -1
    lines = _lines(counters, sign, job.configuration.param(Param.INDEX_TOLERANCE))
    job.save({"encoders.crank.reverse": sign < 0, "encoders.crank.lines": lines})
    found = f"{4 * lines} counts in a turn, counting {'up' if sign > 0 else 'down'}"
    if job.machine.encoders.drive:
        ratio = counters.drive / abs(counters.crank)
        if abs(counters.drive) < _LEAST_TRAVEL_COUNTS:
            raise CheckFailed(
                "The drive encoder does not count. Check its supply, its shaft coupling, and both A and B. "
                "If there is none, delete [encoders.drive] from the file."
            )
        if abs(abs(ratio) - 1) > _DRIVE_RATIO_TOLERANCE:
            raise CheckFailed(
                f"The drive encoder has about {abs(ratio) * lines:.0f} lines, and the crank's has {lines}. They "
                "must be alike, and it must sit on the coupling's pulley. Change it, or delete [encoders.drive]."
            )
        job.save({"encoders.drive.reverse": ratio < 0})
        found += f"; the drive encoder alike, counting {'up' if ratio > 0 else 'down'}"
    return found


def find_top(job: CommissionJob) -> str:
    """The sash hardly moves near the top, so the top is taken as midway between two passes of one mark."""
    job.lock_out()
    encoder, talk = job.machine.encoders.crank, job.talk
    sign, counts = -1 if encoder.reverse else 1, 4 * encoder.lines
    counters = Counters(job.controller)
    talk.say(
        f"Chalk a mark on the sash, and one on its guide about {job.machine.frame.stroke_mm / 4:.0f} mm below the "
        f"highest point that the first reaches. Turn only in the running direction. {_FALLING_SASH}"
    )

    def pass_marks(first: str) -> tuple[int, int]:
        """The count with the sash rising, and how many more there were with it falling."""
        talk.wait(f"{first} until the marks meet with the sash RISING, and hold it there.", counters.update)
        rising = sign * counters.crank
        talk.wait("Go on over the top until the marks meet with the sash FALLING, and hold it there.", counters.update)
        if (apart := sign * counters.crank - rising) < 0:
            raise CheckFailed("The crank went backwards. If you turned it the way it runs, do the step `crank` first.")
        if not _MARKS_APART_DEG[0] <= (apart_deg := apart % counts * 360 / counts) <= _MARKS_APART_DEG[1]:
            raise CheckFailed(
                f"The two positions are {apart_deg:.0f}° apart, and should be {_MARKS_APART_DEG[0]}° to "
                f"{_MARKS_APART_DEG[1]}°. The mark must be in the upper half of the stroke, and rising comes first."
            )
        return rising, apart % counts

    try:
        rising, apart = pass_marks("Bar the saw over for one whole turn, and go on")
    except CheckFailed as error:
        talk.say(f"{error}\nOnce more, in case that was a slip.")
        rising, apart = pass_marks("Bar the saw over")
    if not _pulses(counters, sign):
        talk.wait("The index has not come by yet. Bar the saw on for one more whole turn.", counters.update)
    if not (pulses := _pulses(counters, sign)):
        raise CheckFailed("No index pulse came. Check the crank encoder's index (Z) wire.")
    offset_deg = ((pulses[-1] - rising - apart / 2) * 360 / counts + 180) % 360 - 180
    job.save({"encoders.crank.index_offset_deg": round(offset_deg, 2) + 0.0})
    return f"the index comes {abs(offset_deg):.2f}° {'after' if offset_deg >= 0 else 'before'} top dead centre"


class _TwistCheck:
    """The coupling's twist between two loads, against what its leaves should give."""

    def __init__(self, job: CommissionJob, coupling: LeafCoupling, first: LeverLoad, second: LeverLoad) -> None:
        encoders = job.machine.encoders
        self._count_deg = 90 / encoders.crank.lines
        self.torque_nm, crank, drive = (after - before for before, after in zip(first, second, strict=True))
        drive *= -1 if encoders.drive and encoders.drive.reverse else 1
        self._twist_deg = (drive - crank * (-1 if encoders.crank.reverse else 1)) * self._count_deg
        self._expected_deg = float(coupling.twist_deg(self.torque_nm))
        self.text = (
            f"{self.torque_nm:.0f} N·m twists the coupling by {self._twist_deg:.2f}°, "
            f"and should by {self._expected_deg:.2f}°"
        )

    def complaint(self, least_nm: float) -> str | None:
        if abs(self._twist_deg - self._expected_deg) > _TWIST_TOLERANCE * abs(self._expected_deg) + 2 * self._count_deg:
            cure = "Calibrate the torque cell, check the figures in [coupling], and look for broken or seized leaves."
            if self.torque_nm < -least_nm / 2:
                cure = "The torque cell reads backwards. Calibrate it with the load in the running direction."
            elif self._twist_deg < 2 * self._count_deg:
                cure = "The drive encoder is reversed or does not count: do the step `crank`."
            return f"{self.text}. {cure}"
        if self.torque_nm < least_nm:
            return f"{self.text}. That shows too little: it takes {least_nm:.0f} N·m, in the running direction."
        return None


def zero_twist(job: CommissionJob) -> str:
    """The board zeroes the twist against the torque, so the coupling's zero is the torque cell's tare."""
    job.lock_out()
    cell, coupling = CellUnderTest(Channel.TORQUE), derive(job.file).coupling
    if not job.machine.encoders.drive or not coupling:
        if cell.tare_key not in job.saved:
            store_tare(job, cell, ask_unloaded(job, cell))
        return "torque zeroed; there is no drive encoder to show the twist"
    needed_nm = _LEAST_TWIST_COUNTS * 90 / job.machine.encoders.crank.lines / float(coupling.twist_deg(1.0))
    least_nm = min(needed_nm, coupling.release_torque_nm / 2)
    # The weights of the step `cells` have twisted it already. Between two of them, any play is taken up.
    for pair in combinations(sorted(job.lever_loads), 2):
        if (twist := _TwistCheck(job, coupling, *pair)).complaint(least_nm) is None:
            return twist.text

    tare = store_tare(job, cell, ask_unloaded(job, cell)).tare_counts
    counters, loads, instruction = Counters(job.controller), [LeverLoad(0.0, 0, 0)], "Block the flywheel. With a lever"
    for _ in range(2):
        wanted_nm = 50 * math.ceil((1.2 * least_nm + max(0, loads[-1].torque_nm)) / 50)
        job.talk.wait(
            f"{instruction}, load the pulley in the running direction with at least {wanted_nm} N·m, and hold it "
            "there. The load need not be known.",
            counters.update,
        )
        counts = read_point(job.controller, job.machine, cell, 0.0).counts - tare
        counters.update()
        loads.append(LeverLoad(counts / job.machine.loads.torque.counts_per_nm, counters.crank, counters.drive))
        twists = [_TwistCheck(job, coupling, earlier, loads[-1]) for earlier in loads[:-1]]
        if passed := [each for each in twists if each.complaint(least_nm) is None]:
            break
        instruction = f"{twists[0].text}. That may be a slip, or play in the coupling. With more weight"
    ask_restored(job, cell)
    if not passed:
        raise CheckFailed(twists[0].complaint(least_nm))
    return passed[0].text
