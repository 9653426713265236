"""The load of a saw with no torque cell."""

from framesaw.shared.layout.fields import ANGLE, COUNTER, FLAG, LOAD, READING, TIMER_US, Group, Setting, Word, added
from framesaw.shared.layout.memory import LOAD_MAX, SPEED_MAX

LOOP_BROKEN_US = 50_000
_LEVEL = 0, LOAD_MAX
_FORWARD_SPEED = 0, SPEED_MAX
_GAIN = 0, 1 << 17


class MotorLoad(Group):
    """A slowing load is the torque that would take the speed that the crank lost between two turns."""

    rated_load = Setting(_LEVEL, added(113))
    inertia_gain_q10 = Setting(_GAIN, added(114))  # slowing load for each unit of speed lost
    overload_max_us = Setting(TIMER_US, added(115))  # outlasts the surge of a starter's change-over
    loop_least_counts = Setting(READING, added(116))
    loop_most_counts = Setting(READING, added(117))
    idle_load = Setting(_LEVEL, added(118))  # from here on they serve the load that is read from the crank alone
    slip_gain_q10 = Setting(_GAIN, added(119))  # load for each unit of speed under the idle speed
    idle_least_speed = Setting(_FORWARD_SPEED, added(120))
    idle_most_speed = Setting(_FORWARD_SPEED, added(121))
    coast_least_load = Setting(_LEVEL, added(122))  # a smaller slowing load counts as a steady speed

    top_time_us = Word(COUNTER)  # of the last top dead centre
    top_angle = Word(ANGLE)  # how far past it that tick came
    turn_speed = Word(_FORWARD_SPEED)  # mean over the last turn
    timed_turns = Word((0, 2))
    at_speed = Word(FLAG)  # the motor has run up, and has not been switched off
    calm_turns = Word((0, 1))
    idle_speed_q4 = Word((0, SPEED_MAX << 4))  # 0 until it is learned
    mean_slowing_load = Word((-(1 << 21), 1 << 21))  # over some turns, since a shaking encoder hides a coast in one
    steady_load = Word(LOAD)  # before the crank began to slow
    dragged = Word(FLAG)  # it has slowed faster than a coast could
    overload_us = Word(TIMER_US)
    unread_us = Word((0, 2 * LOOP_BROKEN_US))  # since the loop last gave a good reading
