"""The controller's own failures: its code, its processor, its power and its flash."""

import pytest

from framesaw.firmware import config
from framesaw.hil.acceptance.operator import CONTACT_S
from framesaw.hil.sim.board import WATCHDOG_S
from framesaw.host.errors import UserError
from framesaw.host.link import LinkError
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import parse_machine
from framesaw.shared.frames import sealed
from framesaw.shared.layout.codes import Fault, Output, Panel, Result, State

OFF = Output(0)


def variant(operator, *settings):
    return compile_machine(parse_machine(operator.bench.file.text, settings=settings))


def test_exception_in_the_tick(operator):
    """The outputs drop, the fault is reported and stored, and the watchdog reboots the board."""
    operator.feed()
    operator.into_feed_stroke()
    since_s = operator.bench.time_s
    operator.bench.crash_tick()
    operator.drops_out(since_s, 4 * operator.tick_s)
    operator.expect(State.FAULT, OFF, Fault.TICK_EXCEPTION)
    operator.refuses(operator.host.reset, Result.FAULTED)
    operator.await_reboot()
    operator.latched(Fault.WATCHDOG)
    assert [entry[0] for entry in operator.host.info()["history"]["faults"]] == [Fault.TICK_EXCEPTION, Fault.WATCHDOG]
    operator.recover()


def test_hung_main_loop(operator):
    """The watchdog ends the run."""
    operator.feed()
    since_s = operator.bench.time_s
    operator.bench.hang_main_loop()
    operator.drop_host()
    held_s = operator.bench.chip.costs.restart_us / 1e6 if operator.bench.name == "esp32" else 0  # its pins hold
    operator.trips(Fault.WATCHDOG, since_s, WATCHDOG_S + 0.02 + held_s)
    assert operator.still_since(since_s + WATCHDOG_S + 0.02)
    operator.recover()


def test_hung_main_loop_still_guards(operator):
    """Until the watchdog acts, the tick trips by itself."""
    operator.feed()
    operator.bench.hang_main_loop()
    operator.drop_host()
    operator.run(0.2)
    operator.plant.set_input(Panel.INTERLOCK_OK, False)
    operator.drops_out(operator.now_s, CONTACT_S)
    operator.plant.set_input(Panel.INTERLOCK_OK, True)
    operator.run(WATCHDOG_S)
    operator.latched(Fault.WATCHDOG)
    operator.recover()


@pytest.mark.parametrize("stall_s", [0.005, 0.02, 0.4], ids=["5 ms", "20 ms", "400 ms"])
def test_stall_while_feeding(operator_with, stall_s):
    """The steps end with the batch in hand. The missed feed is never made up, and the fault states the pause."""
    operator = operator_with("board.max_tick_gap_ms=3")
    operator.feed()
    operator.into_feed_stroke()
    since_s = operator.bench.time_s
    operator.bench.stall(stall_s)
    opened_s = operator.await_output(Output.PERMIT, False, stall_s + 0.1)
    operator.run(0.06)
    paused_s = max(since_s, operator.last_step_before(since_s + stall_s))
    operator.reacted("steps pause", since_s, paused_s, 3 * operator.tick_s)
    operator.reacted(
        "last step and open permit", since_s, max(opened_s, operator.bench.last_step_s), stall_s + 3 * operator.tick_s
    )
    # A tick that the stall cut in two still hands out its own batch afterwards.
    assert operator.fed_mm(paused_s) <= operator.machine.servo.max_speed_mm_s * operator.tick_s
    diagnosis = operator.latched(Fault.TICK_LATE)
    assert diagnosis.value == pytest.approx(1e6 * stall_s, abs=2e6 * operator.tick_s)
    operator.recover()


@pytest.mark.parametrize("stall_s", [0.005, 0.02, 0.4], ids=["5 ms", "20 ms", "400 ms"])
def test_stall_while_waiting(operator, stall_s):
    """With no feed to spoil, it finds the crank again and raises no fault."""
    operator.await_state(State.READY)
    operator.bench.stall(stall_s)
    operator.run(stall_s + 0.05)
    operator.restart(0)
    operator.feeds(turns=1)


def test_stall_within_the_allowed_gap(operator_with):
    """The feed goes on, less what it missed."""
    operator = operator_with("board.max_tick_gap_ms=12")
    operator.feed()
    operator.into_feed_stroke()
    since_s = operator.bench.time_s
    operator.bench.stall(0.005)
    operator.run(0.03)
    turn_s = 60 / operator.saw.rpm
    operator.feeds(turns=1)
    usual_mm = operator.fed_mm(since_s + turn_s, since_s + turn_s + 0.02)
    assert 0.5 * usual_mm < operator.fed_mm(since_s, since_s + 0.02) < 0.9 * usual_mm
    operator.expect(State.FEEDING)


def test_power_fails_while_feeding(operator):
    """When it returns, nothing moves until someone starts it."""
    operator.feed()
    operator.power_cycle()
    operator.restart(operator.bench.time_s + 0.02)


def test_power_cut_at_every_write_of_a_save(operator_with):
    """After each cut the board holds the old configuration or the new one, whole."""
    operator = operator_with(running=False)
    operator.await_state(State.IDLE)
    held, kept_old = operator.bench.configuration, 0
    pair = (held, variant(operator, "feed.per_rev_mm=40"))
    for write in range(1, 200):
        new = pair[held == pair[0]]
        operator.bench.cut_power_at_write(write)
        try:
            operator.host.push(new)
            break
        except LinkError:
            operator.drop_host()
        found = operator.await_state(State.IDLE).configuration
        assert found in (held, new)
        kept_old += found == held
        held = found
    assert kept_old >= 3
    operator.power_cycle()
    assert operator.await_state(State.IDLE).configuration == new
    assert operator.still_since(0)


@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        pytest.param(lambda blob: None, Fault.CONFIG_MISSING, id="missing"),
        pytest.param(lambda blob: blob[:90] + bytes([blob[90] ^ 4]) + blob[91:], Fault.CONFIG_CORRUPT, id="one bit"),
        pytest.param(lambda blob: blob[:1000], Fault.CONFIG_CORRUPT, id="cut short"),
    ],
)
def test_stored_configuration_is_unusable(operator, damage, fault):
    """Every output stays off until a good one is pushed."""
    good = operator.bench.configuration
    operator.bench.replace_file(config.FILE, damage(good.blob))
    assert "config push" in operator.expect(State.UNCONFIGURED, OFF, fault).diagnosis.cure
    operator.bench.press(Panel.START)
    operator.refuses(operator.host.start, Result.UNCONFIGURED)
    operator.refuses(operator.host.reset, Result.UNCONFIGURED)
    operator.expect(State.UNCONFIGURED, OFF, fault)
    operator.host.push(good)
    operator.restart(0)


def test_bad_configuration_is_refused(operator):
    """The board checks for itself, takes none while feeding, and keeps its old one."""
    operator.feed()
    good = operator.bench.configuration
    with pytest.raises(UserError, match="TICK_US is out of range"):
        operator.host.push_blob(sealed(good.blob[:12] + bytes(4) + good.blob[16:-4]))
    operator.refuses(lambda: operator.host.push_blob(variant(operator, "name=Other").blob), Result.MOVING)
    assert operator.host.pull() == good
    operator.feeds(turns=1)
    operator.expect(State.FEEDING)
