"""The sawyer sets the rate with a knob or two buttons, and it survives switching off."""

import pytest

from framesaw.hil.plant.sensors import knob_share
from framesaw.hil.sim.bench import NotOnThisTarget
from framesaw.shared.layout.codes import State
from framesaw.shared.layout.memory import Pin
from framesaw.shared.layout.wire import Flag

# The pins of signals that these scenarios do not use.
KNOB_PINS = {"rp2040": ("rate_knob=27",), "esp32": ("rate_knob=8", "servo_ok=38")}
BUTTON_PINS = {"rp2040": ("faster=27", "slower=28"), "esp32": ("faster=38", "slower=48")}
WIPER_OR_SUPPLY_CUT, GROUND_CUT = 0.0, 0.965  # of the supply, with the pull-down resistors


@pytest.fixture
def wired(operator_with, request):
    def make(pins, **options):
        target = request.config.option.target
        if target in ("board", "rig"):
            raise NotOnThisTarget(f"the {target} target has no rate knob or buttons")
        chip = "esp32" if target == "esp32" else "rp2040"
        return operator_with(*(f"board.pins.{pin}" for pin in pins[chip]), **options)

    return make


def asked_percent(operator, after_s=0.15):
    operator.run(after_s)
    return operator.status().as_dict()["rate_percent"]


def press(operator, button, seconds=0.06):
    operator.plant.rate_buttons = frozenset({button})
    operator.run(seconds)
    operator.plant.rate_buttons = frozenset()
    return asked_percent(operator, 0.06)


def test_knob_sets_the_rate_while_sawing(wired):
    """With no laptop, half its travel is half-way between the least rate and the full one."""
    operator = wired(KNOB_PINS)
    operator.feed()
    operator.drop_host()
    operator.plant.knob = knob_share(0.5)
    operator.run(0.15 + operator.ramp_s)
    operator.feeds(60, turns=1, within_percent=2)
    for travel, percent in ((0.0, 20), (1.0, 100)):
        operator.plant.knob = knob_share(travel)
        assert asked_percent(operator) == percent


def test_laptops_rate_holds_until_the_knob_is_turned(wired):
    """Turning the knob down never raises the rate."""
    operator = wired(KNOB_PINS, running=False)
    operator.await_state(State.IDLE)
    operator.run(0.15)
    operator.host.set_rate(30)
    assert asked_percent(operator) == 30
    operator.plant.knob = knob_share(0.5)
    assert asked_percent(operator) == 30
    operator.plant.knob = knob_share(1.0)
    assert asked_percent(operator) == 100


@pytest.mark.parametrize("cut", [WIPER_OR_SUPPLY_CUT, GROUND_CUT], ids=["wiper or supply", "ground"])
def test_broken_knob_wire(wired, cut):
    """A moment's break changes nothing. A lasting one lowers the rate, which stays low until the knob is turned."""
    operator = wired(KNOB_PINS, running=False)
    plant = operator.plant
    plant.knob = knob_share(0.5)
    operator.await_state(State.IDLE)
    before = asked_percent(operator)
    for share in (cut, knob_share(0.9), cut, knob_share(0.5)):  # a loose contact passes through other voltages
        plant.knob = share
        assert asked_percent(operator, 0.03) == before
    assert asked_percent(operator) == before
    plant.knob = cut
    assert asked_percent(operator, 0.7) == 20
    assert Flag.KNOB_BROKEN in operator.status().flags
    plant.knob = knob_share(0.8)
    assert asked_percent(operator) == 20
    assert Flag.KNOB_BROKEN not in operator.status().flags
    plant.knob = knob_share(1.0)
    assert asked_percent(operator) == 100


def test_faster_and_slower(wired):
    """Each press is one step, however long it lasts. Noise is none, and neither is a button stuck from power-up."""
    operator = wired(BUTTON_PINS, running=False)
    operator.plant.rate_buttons = frozenset({Pin.SLOWER})
    operator.await_state(State.IDLE)
    assert press(operator, Pin.SLOWER) == 100
    assert press(operator, Pin.FASTER) == 100
    assert press(operator, Pin.SLOWER, 0.4) == 95
    assert press(operator, Pin.FASTER, 0.005) == 95
    assert press(operator, Pin.FASTER) == 100
    operator.host.set_rate(22)
    assert [press(operator, Pin.SLOWER) for _ in range(2)] == [20, 20]


def test_rate_survives_switching_off(operator_with):
    """It is stored at a standstill. A power cut at speed brings back the rate of the last standstill."""
    operator = operator_with(running=False)
    operator.await_state(State.IDLE)
    operator.host.set_rate(50)
    operator.run(1.5)
    operator.power_cycle()
    assert operator.await_state(State.IDLE).as_dict()["rate_percent"] == 50
    operator.saw.set_rpm(operator.machine.frame.rpm)
    operator.run(0.1)
    operator.host.set_rate(80)
    operator.run(1.5)
    operator.power_cycle()
    assert asked_percent(operator) == 50


def test_knob_turned_while_switched_off(wired):
    """If it was not turned, the stored rate holds."""
    operator = wired(KNOB_PINS, running=False)
    operator.plant.knob = knob_share(0.5)
    operator.await_state(State.IDLE)
    operator.run(0.15)
    operator.host.set_rate(30)
    operator.run(1.5)
    for travel, percent in ((0.5, 30), (1.0, 100)):
        operator.plant.knob = knob_share(travel)
        operator.power_cycle()
        operator.await_state(State.IDLE)
        assert asked_percent(operator) == percent
