"""The teeth in the wood: the chip that each takes, from where the log and the sash really are.

A stroke leaves a stepped kerf bottom, because each height was last cut by a different tooth. The teeth are a pitch
apart and lean along one line, so the steps repeat with the pitch: the bottom is kept for the heights of one pitch, and
every tooth that passes one of those heights cuts it or, on the way up, presses it. Blades are rigid, teeth are points,
and pressed wood springs back.
"""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from framesaw.hil.plant.timber import Timber
from framesaw.host.machine.schema import Machine

_HEIGHTS = 10  # evenly spread in a pitch. Four more lie at the edges of the steps, where the thickest chips are.
_EDGE = 1e-7  # of a pitch


class CutStroke(NamedTuple):
    """One turn of the crank, as the teeth felt it."""

    at_mm: float  # how far into the log the kerf has come
    depth_mm: float  # of the cut; 0 in air
    chip_mm: float  # the thickest of any tooth
    scrape_mm: float  # the deepest that the back of a tooth was pressed into the wood
    gullet_mm2: float  # the most solid wood that one tooth took
    feed_force_n: float  # its peak


def _crank_angle(travel_mm: float, crank_mm: float, rod_mm: float) -> float:
    """The law of cosines, in the triangle of shaft, crank pin and the sash's pin."""
    reach_mm = rod_mm + crank_mm - travel_mm
    cosine = (reach_mm**2 + crank_mm**2 - rod_mm**2) / (2 * reach_mm * crank_mm)
    return math.acos(max(-1.0, min(1.0, cosine)))


class Cut:
    def __init__(self, machine: Machine, overhang_mm: float, logs: Iterator[Timber]) -> None:
        frame = machine.frame
        self.logs = logs
        self.timber = next(logs, None)
        self.nose_mm = self.timber.gap_mm if self.timber else 0.0  # where the teeth meet it
        self.logs_sawn = 0
        self.hardness = 1.0  # of all the wood
        self.bluntness = 1.0  # multiplies the feed force, and less so the work
        self.jammed = False
        self.chip_mm = 0.0
        self.force_n = 0.0  # against the sash
        self.feed_force_n = 0.0
        self.strokes: deque[CutStroke] = deque(maxlen=1000)  # the last ones

        self._depth_mm, self._nominal_force_n = frame.cut_depth_mm, machine.feed_force_n
        self._pitch_mm = frame.pitch_mm
        self._n_per_chip_mm = (
            frame.cutting_work_mj_m3 * frame.saws * frame.kerf_mm * frame.cut_depth_mm / frame.pitch_mm
        )
        self._even_chip_mm = 1.08 * machine.feed.per_rev_mm * frame.pitch_mm / frame.stroke_mm
        self._lay_out_passes(frame.stroke_mm, frame.rod_mm, frame.pitch_mm, overhang_mm)
        self.front_mm = max(self._bottom_mm)  # the deepest that the teeth came in earlier strokes
        self._next = 0  # the pass to come
        self._turn_rad = self._angle_rad = self._log_mm = 0.0
        self._due_rad = math.inf  # of the pass to come
        self._last_tail_mm = -math.inf
        self._jam_passed = False
        self._at_mm = self._depth = self._scrape_mm = self._peak_force_n = 0.0
        self._chips_mm = [0.0] * self._down_passes

    def _lay_out_passes(self, stroke_mm: float, rod_mm: float, pitch_mm: float, overhang_mm: float) -> None:
        """Every crank angle at which teeth pass one of the heights, in order round the turn."""
        last = stroke_mm / pitch_mm % 1  # the teeth stop here, which leaves the step
        spread = [(height + 0.5) / _HEIGHTS for height in range(_HEIGHTS)]
        heights = [_EDGE, (last - _EDGE) % 1, (last + _EDGE) % 1, 1 - _EDGE, *spread]
        down = sorted(
            (travel_mm, index)
            for index, height in enumerate(heights)
            for tooth in range(math.ceil(stroke_mm / pitch_mm))
            if (travel_mm := (tooth + height) * pitch_mm) < stroke_mm
        )
        passes = [(_crank_angle(mm, stroke_mm / 2, rod_mm), index, overhang_mm * mm / stroke_mm) for mm, index in down]
        self._passes = passes + [(math.tau - angle_rad, index, lean_mm) for angle_rad, index, lean_mm in passes[::-1]]
        self._down_passes = len(down)
        self._travels_mm = np.array([travel_mm for travel_mm, _ in down])
        self._half_gaps_mm = np.diff(self._travels_mm) / 2
        # As strokes with no feed leave it, so that the lean alone cuts nothing.
        self._bottom_mm = [max(lean_mm for _, at, lean_mm in passes if at == index) for index in range(len(heights))]

    @property
    def peak_chips_mm(self) -> list[float]:
        return [stroke.chip_mm for stroke in self.strokes]

    def load(self, timber: Timber) -> None:
        """Put this log before the saws, in place of the one there."""
        self.timber, self.nose_mm, self._jam_passed = timber, self.front_mm + timber.gap_mm, False
        self._bottom_mm = [min(mm, self.front_mm) for mm in self._bottom_mm]

    def wood_at(self, at_mm: float) -> bool:
        """Whether a log lies here. The next one arrives only once the last is sawn."""
        timber = self.timber
        return at_mm < self._last_tail_mm or bool(timber and 0 <= at_mm - self.nose_mm <= timber.length_mm)

    def move(self, angle_rad: float, log_mm: float) -> None:
        """The crank, whose angle is unwrapped, and the log have moved evenly to here."""
        turned_rad = angle_rad - self._angle_rad
        if not 0 < turned_rad < 1 or self._due_rad == math.inf:
            self._stand(angle_rad, turned_rad)
        elif angle_rad >= self._due_rad:
            self._pass_teeth(angle_rad, log_mm, (log_mm - self._log_mm) / turned_rad)
        self._angle_rad, self._log_mm = angle_rad, log_mm

    def _stand(self, angle_rad: float, turned_rad: float) -> None:
        """A crank that stands, turns backwards or is set to a new angle cuts nothing."""
        self.chip_mm = self.force_n = self.feed_force_n = 0.0
        if turned_rad:
            self._turn_rad = angle_rad // math.tau * math.tau
            self._next = min(bisect_right(self._passes, (angle_rad - self._turn_rad,)), len(self._passes) - 1)
            self._due_rad = self._turn_rad + self._passes[self._next][0]

    def _pass_teeth(self, angle_rad: float, log_mm: float, mm_per_rad: float) -> None:
        passes, at, down_passes = self._passes, self._next, self._down_passes
        now_rad, chip_mm, teeth_mm = angle_rad - self._turn_rad, 0.0, 0.0
        pass_rad, height, lean_mm = passes[at]
        while pass_rad <= now_rad:
            teeth_mm = log_mm - (now_rad - pass_rad) * mm_per_rad + lean_mm
            into_mm = teeth_mm - self._bottom_mm[height]
            if at < down_passes:
                self._chips_mm[at] = chip_mm = into_mm if into_mm > 0 else 0.0
                self._bottom_mm[height] += chip_mm
            elif into_mm > self._scrape_mm:
                self._scrape_mm = into_mm
            at += 1
            if at == down_passes:
                self._reach_bottom()
            elif at == len(passes):
                self._end_stroke()
                at = 0
                self._turn_rad += math.tau
                now_rad -= math.tau
            pass_rad, height, lean_mm = passes[at]
        self._next, self._due_rad = at, self._turn_rad + pass_rad
        if chip_mm and at < down_passes:
            self._feel(chip_mm, teeth_mm - self.nose_mm)
        else:
            self.chip_mm = self.force_n = self.feed_force_n = 0.0

    def _feel(self, chip_mm: float, at_mm: float) -> None:
        timber = self.timber
        depth = timber.depth(at_mm) if timber else 0.0
        if not (timber and depth):
            self.chip_mm = self.force_n = self.feed_force_n = self._chips_mm[self._next - 1] = 0.0
            return
        hardness = timber.hardness_at(at_mm) * self.hardness
        self.chip_mm, self._depth = chip_mm, depth
        self.force_n = self._n_per_chip_mm * chip_mm * depth * hardness * (0.7 + 0.3 * self.bluntness)
        # Much of the feed force is rubbing, so it grows more slowly than the chip.
        share = (chip_mm / self._even_chip_mm) ** 0.4 * depth * math.sqrt(hardness)
        self.feed_force_n = force_n = self._nominal_force_n * share * self.bluntness
        if force_n > self._peak_force_n:
            self._peak_force_n = force_n
        if timber.jam_at_mm is not None and at_mm >= timber.jam_at_mm and not self._jam_passed:
            self.jammed = self._jam_passed = True

    def _end_stroke(self) -> None:
        at_mm, depth_mm = self._at_mm, self._depth * self._depth_mm
        if depth_mm:
            chip_mm, gullet_mm2 = max(self._chips_mm), self._gullet_mm2(depth_mm)
            self.strokes.append(CutStroke(at_mm, depth_mm, chip_mm, self._scrape_mm, gullet_mm2, self._peak_force_n))
        else:
            self.strokes.append(CutStroke(at_mm, 0.0, 0.0, 0.0, 0.0, 0.0))
        self._depth = self._scrape_mm = self._peak_force_n = 0.0
        self._chips_mm = [0.0] * self._down_passes

    def _reach_bottom(self) -> None:
        self.front_mm = max(self.front_mm, *self._bottom_mm)
        self._at_mm = self.front_mm - self.nose_mm
        if self.timber and self._at_mm > self.timber.length_mm:
            self.logs_sawn += 1
            self._last_tail_mm = self.nose_mm + self.timber.length_mm
            self.timber = None
            if following := next(self.logs, None):
                self.load(following)

    def _gullet_mm2(self, depth_mm: float) -> float:
        """A tooth is in the wood for `depth_mm` of the sash's travel. One starts level with the log's underside."""
        chips_mm, travels_mm = np.array(self._chips_mm), self._travels_mm
        taken_mm2 = np.concatenate(([0.0], np.cumsum((chips_mm[1:] + chips_mm[:-1]) * self._half_gaps_mm)))
        leaves_mm = np.arange(0, travels_mm[-1] + depth_mm, self._pitch_mm)
        before_mm2 = np.interp(leaves_mm - depth_mm, travels_mm, taken_mm2)
        return float(np.max(np.interp(leaves_mm, travels_mm, taken_mm2) - before_mm2))
