"""The jam trip. Its loads are Q10 of the torque's full scale, and its sums are such loads times ticks."""

from framesaw.shared.layout.fields import FLAG, LOAD, SPEED, Group, Setting, Table, Word, added
from framesaw.shared.layout.memory import LOAD_MAX, SPEED_MAX

SECTORS = 32
FORCE_SECTORS_FROM = 2
FORCE_SECTORS = 12
ARMED_TURNS = 6
COASTING_TURNS = 2
JOLT_MAX = (1 << 19) - 1
USUAL_MAX = (1 << 15) - 1
SUM_MAX = (1 << 26) - 1

_JOLT = -JOLT_MAX, JOLT_MAX
_FILTER = -JOLT_MAX << 11, JOLT_MAX << 11
_ALLOWANCE = 0, USUAL_MAX
_SUM = 0, SUM_MAX


class Jam(Group):
    """What every tick needs."""

    least_speed = Setting((1000, SPEED_MAX + 1), added(48), default=SPEED_MAX + 1)  # above SPEED_MAX: the trip is off
    inertia_gain = Setting((0, 4095), added(49))  # load for each unit of speed lost in a tick, before the shift
    inertia_shift = Setting((0, 16), added(50))
    reads_torque = Setting(FLAG, added(51))
    smoothing_q11 = Setting((0, 1023), added(52))
    least_sum = Setting(_SUM, added(53))
    least_ticks = Setting((0, 2000), added(54))  # that the sum must have lasted
    rounding_jolt = Setting((0, JOLT_MAX), added(55))  # the encoder's rounding makes jolts up to this
    jolt_ticks_q8 = Setting((0, 2047), added(56))  # a greater jolt, times this, raises the limit

    last_speed = Word(SPEED)
    turns = Word((0, ARMED_TURNS))  # begun since it set to work
    sector = Word((0, SECTORS - 1))
    expected_load = Word((-8 * USUAL_MAX, 8 * USUAL_MAX))  # in this sector
    allowance = Word((0, JOLT_MAX))  # beyond that
    gain_allowance = Word((0, JOLT_MAX))  # and short of it
    unlearned_sum = Word((-1 << 30, 1 << 30))  # of this sector's surprise
    smoothed_q11 = Word(_FILTER)
    surprise_q11 = Word(_FILTER)  # smoothed twice
    lost_sum = Word((0, 1 << 29))  # momentum that a jam has taken
    losing_ticks = Word((0, 4000))
    peak_excess = Word((0, JOLT_MAX))  # over the allowance, while it is losing. It fades in eight smoothing times
    gained_sum = Word(_SUM)
    most_gained_sum = Word(_SUM)  # these two measure the noise
    most_jolt = Word((0, JOLT_MAX))


class JamSectors(Group):
    """What the last turns had at each angle."""

    inverse_speed_q26 = Setting((0, 8191), added(57))  # of the running speed
    learning_q12 = Setting((0, 2047), added(58))  # of a sector's sum
    idle_allowance = Setting(_ALLOWANCE, added(59))  # 0: the mill feeds by itself, and so is never known to idle
    return_allowance = Setting(_ALLOWANCE, added(60))
    steady_cut_allowance = Setting(_ALLOWANCE, added(61))  # these two at the middle of the cut
    any_cut_allowance = Setting(_ALLOWANCE, added(62))
    wood_force = Setting((0, LOAD_MAX), added(63))  # a smaller feed force is no wood. 0: there is no quick cell

    fed_sectors = Word((0, 2 * SECTORS))  # in which there may still be something to cut
    speed_sum = Word((0, 1 << 29))  # of this turn's sectors
    last_speed_sum = Word((0, 1 << 29))
    slowing_turns = Word((0, COASTING_TURNS))  # since it last fed or gained speed
    wood_changed = Word(FLAG)
    unfelt_sector = Word((-1, SECTORS - 1))  # whose feed force is still to be taken; −1: none
    last_cut_force = Word((-4 * LOAD_MAX, 4 * LOAD_MAX))  # these four as the cell's load
    force_sum = Word((-32 * LOAD_MAX, 32 * LOAD_MAX))
    force_rise = Word((-2 * LOAD_MAX, 2 * LOAD_MAX))
    usual_force = Table(FORCE_SECTORS, LOAD)
    usual_load = Table(SECTORS, (-USUAL_MAX, USUAL_MAX))  # at running speed
