"""The controller's own failures: its code, its processor, its power and its flash."""

import pytest

from framesaw.firmware import config
from framesaw.hil.sim.board import WATCHDOG_S
from framesaw.host.errors import UserError
from framesaw.host.link import LinkError
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import parse_machine
from framesaw.shared.frames import sealed
from framesaw.shared.layout.codes import Fault, Output, Panel, Result, State

OFF = Output(0)


def variant(desk, *settings):
    return compile_machine(parse_machine(desk.bench.file.text, settings=settings))


def test_exception_in_the_tick(desk):
    """The outputs drop, the fault is reported and stored, and the watchdog reboots the board."""
    desk.feed()
    desk.into_feed_stroke()
    since_s = desk.bench.time_s
    desk.bench.crash_tick()
    desk.drops_out(since_s, 4 * desk.tick_s)
    desk.expect(State.FAULT, OFF, Fault.TICK_EXCEPTION)
    desk.refuses(desk.host.reset, Result.FAULTED)
    desk.await_reboot()
    desk.latched(Fault.WATCHDOG)
    assert [entry[0] for entry in desk.host.info()["history"]["faults"]] == [Fault.TICK_EXCEPTION, Fault.WATCHDOG]
    desk.recover()


def test_hung_main_loop(desk):
    """The watchdog ends the run."""
    desk.feed()
    since_s = desk.bench.time_s
    desk.bench.hang_main_loop()
    desk.drop_host()
    desk.trips(Fault.WATCHDOG, since_s, WATCHDOG_S + 0.02)
    desk.recover()


def test_hung_main_loop_still_guards(desk):
    """Until the watchdog acts, the tick trips by itself."""
    desk.feed()
    desk.bench.hang_main_loop()
    desk.drop_host()
    desk.run(0.2)
    desk.plant.set_input(Panel.INTERLOCK_OK, False)
    desk.drops_out(desk.now_s, 4 * desk.tick_s)
    desk.plant.set_input(Panel.INTERLOCK_OK, True)
    desk.run(WATCHDOG_S)
    desk.latched(Fault.WATCHDOG)
    desk.recover()


@pytest.mark.parametrize("stall_s", [0.005, 0.02, 0.4], ids=["5 ms", "20 ms", "400 ms"])
def test_stall_while_feeding(desk_with, stall_s):
    """The steps end with the batch in hand. The missed feed is never made up, and the fault states the pause."""
    desk = desk_with("board.max_tick_gap_ms=3")
    desk.feed()
    desk.into_feed_stroke()
    since_s = desk.bench.time_s
    desk.bench.stall(stall_s)
    opened_s = desk.await_output(Output.PERMIT, False, stall_s + 0.1)
    desk.run(0.06)
    paused_s = max(since_s, desk.last_step_before(since_s + stall_s))
    desk.reacted("steps pause", since_s, paused_s, 3 * desk.tick_s)
    desk.reacted("last step and open permit", since_s, max(opened_s, desk.bench.last_step_s), stall_s + 3 * desk.tick_s)
    # A tick that the stall cut in two still hands out its own batch afterwards.
    assert desk.fed_mm(paused_s) <= desk.machine.servo.max_speed_mm_s * desk.tick_s
    diagnosis = desk.latched(Fault.TICK_LATE)
    assert diagnosis.value == pytest.approx(1e6 * stall_s, abs=2e6 * desk.tick_s)
    desk.recover()


@pytest.mark.parametrize("stall_s", [0.005, 0.02, 0.4], ids=["5 ms", "20 ms", "400 ms"])
def test_stall_while_waiting(desk, stall_s):
    """With no feed to spoil, it finds the crank again and raises no fault."""
    desk.await_state(State.READY)
    desk.bench.stall(stall_s)
    desk.run(stall_s + 0.05)
    desk.restart(0)
    desk.feeds(turns=1)


def test_stall_within_the_allowed_gap(desk_with):
    """The feed goes on, less what it missed."""
    desk = desk_with("board.max_tick_gap_ms=12")
    desk.feed()
    desk.into_feed_stroke()
    since_s = desk.bench.time_s
    desk.bench.stall(0.005)
    desk.run(0.03)
    turn_s = 60 / desk.saw.rpm
    desk.feeds(turns=1)
    usual_mm = desk.fed_mm(since_s + turn_s, since_s + turn_s + 0.02)
    assert 0.5 * usual_mm < desk.fed_mm(since_s, since_s + 0.02) < 0.9 * usual_mm
    desk.expect(State.FEEDING)


def test_power_fails_while_feeding(desk):
    """When it returns, nothing moves until someone starts it."""
    desk.feed()
    desk.power_cycle()
    desk.restart(desk.bench.time_s + 0.02)


def test_power_cut_at_every_write_of_a_save(desk_with):
    """After each cut the board holds the old configuration or the new one, whole."""
    desk = desk_with(running=False)
    desk.await_state(State.IDLE)
    held, kept_old = desk.bench.configuration, 0
    pair = (held, variant(desk, "feed.per_rev_mm=40"))
    for write in range(1, 200):
        new = pair[held == pair[0]]
        desk.bench.cut_power_at_write(write)
        try:
            desk.host.push(new)
            break
        except LinkError:
            desk.drop_host()
        found = desk.await_state(State.IDLE).configuration
        assert found in (held, new)
        kept_old += found == held
        held = found
    assert kept_old >= 3
    desk.power_cycle()
    assert desk.await_state(State.IDLE).configuration == new
    assert desk.still_since(0)


@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        pytest.param(lambda blob: None, Fault.CONFIG_MISSING, id="missing"),
        pytest.param(lambda blob: blob[:90] + bytes([blob[90] ^ 4]) + blob[91:], Fault.CONFIG_CORRUPT, id="one bit"),
        pytest.param(lambda blob: blob[:1000], Fault.CONFIG_CORRUPT, id="cut short"),
    ],
)
def test_stored_configuration_is_unusable(desk, damage, fault):
    """Every output stays off until a good one is pushed."""
    good = desk.bench.configuration
    desk.bench.replace_file(config.FILE, damage(good.blob))
    assert "config push" in desk.expect(State.UNCONFIGURED, OFF, fault).diagnosis.cure
    desk.bench.press(Panel.START)
    desk.refuses(desk.host.start, Result.UNCONFIGURED)
    desk.refuses(desk.host.reset, Result.UNCONFIGURED)
    desk.expect(State.UNCONFIGURED, OFF, fault)
    desk.host.push(good)
    desk.restart(0)


def test_bad_configuration_is_refused(desk):
    """The board checks for itself, takes none while feeding, and keeps its old one."""
    desk.feed()
    good = desk.bench.configuration
    with pytest.raises(UserError, match="TICK_US is out of range"):
        desk.host.push_blob(sealed(good.blob[:12] + bytes(4) + good.blob[16:-4]))
    desk.refuses(lambda: desk.host.push_blob(variant(desk, "name=Other").blob), Result.MOVING)
    assert desk.host.pull() == good
    desk.feeds(turns=1)
    desk.expect(State.FEEDING)
