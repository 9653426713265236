"""What the teeth really cut, when every tooth is followed through the log.

The paper's chip (`feed.chip_curve`) leaves out the first pitch of the down stroke, and its scrape is measured from the
deepest point of the kerf. But a stroke leaves a stepped bottom, because each height was last cut by a different tooth.
Blades are taken as rigid and teeth as points. Wood that a rising tooth presses springs back: the cautious case.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from framesaw.shared.methods.feed import FeedLaw, Floats, SawGeometry, require_positive, tooth_path_mm

GULLET_SHAPE = 1.75  # a saw maker's rule: a gullet's area is pitch × depth / 1.75
_HALF_TURN_POINTS = 721
_MOST_STEPS = 2000  # of the kerf's bottom that get a point of their own


def gullet_area_mm2(pitch_mm: float, gullet_depth_mm: float) -> float:
    """The area of one gullet, seen from the side, for a tooth of this pitch and depth."""
    require_positive(pitch_mm=pitch_mm, gullet_depth_mm=gullet_depth_mm)
    return pitch_mm * gullet_depth_mm / GULLET_SHAPE


def last_pass_mm(geometry: SawGeometry, travel_mm: Floats) -> Floats:
    """For a tooth at this travel of the sash: the travel at which the stroke's last tooth passes the same height."""
    return geometry.stroke_mm - (geometry.stroke_mm - travel_mm) % geometry.pitch_mm


def telling_travels_mm(geometry: SawGeometry, points: int, steps: int) -> Floats:
    """Rising travels of the sash, placed where the chip changes fastest.

    There are `points` even in crank angle, the same again for the tooth that follows and for the first tooth of the
    next stroke, and one on each side of the first `steps` steps in the kerf's bottom.
    """
    stroke, pitch = geometry.stroke_mm, geometry.pitch_mm
    even = geometry.travel_mm(np.linspace(0, math.pi, points))
    edges = stroke % pitch + pitch * np.arange(min(steps, stroke // pitch + 1))
    hair = 1e-9 * pitch
    travels = (even, even + pitch, even[even > stroke - pitch] % pitch, edges - hair, edges + hair, [pitch - hair])
    return np.unique(np.clip(np.concatenate(travels), 0, stroke))


@dataclass(frozen=True)
class WholeKerf:
    """A feed law's steady cut. `overhang_mm` is what the saws are hung with; None means what the law needs."""

    law: FeedLaw
    geometry: SawGeometry
    overhang_mm: float | None = None

    def _path_mm(self, angle_rad: Floats) -> Floats:
        return tooth_path_mm(self.law, self.geometry, angle_rad, self.overhang_mm)

    @cached_property
    def _travel_mm(self) -> Floats:
        return telling_travels_mm(self.geometry, _HALF_TURN_POINTS, _MOST_STEPS)

    @cached_property
    def _bottom_mm(self) -> Floats:
        """How deep the finished stroke leaves the kerf, at the height that a tooth passes at each travel."""
        return self._path_mm(self.geometry.angle_rad(last_pass_mm(self.geometry, self._travel_mm)))

    @cached_property
    def chip_curve(self) -> tuple[Floats, Floats]:
        """Crank angles in rad over the whole down stroke, and the chip in mm that a tooth takes at each."""
        saw, travel = self.geometry, self._travel_mm
        angle = saw.angle_rad(travel)
        tooth_before = self._path_mm(saw.angle_rad(np.maximum(travel - saw.pitch_mm, 0)))
        stroke_before = self._bottom_mm - self.law.per_rev_mm
        cleared = np.where(travel < saw.pitch_mm, stroke_before, np.maximum(stroke_before, tooth_before))
        return angle, np.maximum(self._path_mm(angle) - cleared, 0)

    @cached_property
    def scrape_curve(self) -> tuple[Floats, Floats]:
        """Crank angles in rad over the return stroke, and how deep in mm a tooth presses in (below 0: it is clear)."""
        angle = math.tau - self.geometry.angle_rad(self._travel_mm)
        return angle[::-1], (self._path_mm(angle) - self._bottom_mm)[::-1]

    def outline(self) -> tuple[Floats, Floats]:
        """For a plot: crank angles in degrees over a whole turn, and the chip or scrape in mm at each.

        It has about one point for each degree, the highest there. NaN parts the two strokes.
        """
        degrees, depths = [], []
        for angle, depth in (self.chip_curve, self.scrape_curve):
            degree = np.degrees(angle)
            starts = np.unique(degree.astype(int), return_index=True)[1]
            pieces = np.split(depth, starts[1:])
            highest = [int(start + piece.argmax()) for start, piece in zip(starts, pieces, strict=True)]
            degrees += [*degree[highest], 180.0]
            depths += [*np.maximum(depth[highest], 0), np.nan]
        return np.array(degrees[:-1]), np.array(depths[:-1])

    @property
    def thickest_chip_mm(self) -> float:
        """The thickest chip that any tooth takes."""
        return float(self.chip_curve[1].max())

    @property
    def deepest_scrape_mm(self) -> float:
        """The deepest that any rising tooth presses into the wood."""
        return float(self.scrape_curve[1].max())

    def gullet_load_mm2(self, cut_depth_mm: float) -> float:
        """The most solid wood that one tooth takes in one stroke, seen from the side, in a cut of this depth.

        One tooth is taken to be level with the log's underside at top dead centre. Under constant feed the worst
        position would add about 5 %; under an optimal law it adds almost nothing.
        """
        travel, chip, saw = self._travel_mm, self.chip_curve[1], self.geometry
        taken = np.append(0, np.cumsum(np.diff(travel) * (chip[1:] + chip[:-1]) / 2))
        reach_mm = saw.stroke_mm + min(cut_depth_mm, saw.stroke_mm)
        leaves_mm = np.arange(0, reach_mm + saw.pitch_mm, max(saw.pitch_mm, reach_mm / _MOST_STEPS))  # each tooth
        return float(np.max(np.interp(leaves_mm, travel, taken) - np.interp(leaves_mm - cut_depth_mm, travel, taken)))
