"""What fits through 115200 baud: every stroke, and ticks in bursts that can be checked."""

import pytest
from esp32_benches import esp32

from framesaw.hil.esp32.costs import Costs
from framesaw.host.check.crosscheck import check_log
from framesaw.host.link.controller import connect
from framesaw.host.log.entries import Stroke
from framesaw.host.log.reader import LogReader
from framesaw.host.log.recording import Recording
from framesaw.shared.layout.codes import Fault, State
from framesaw.shared.layout.memory import S
from framesaw.shared.layout.wire import BOX_AFTER_TICKS, BOX_RECORD_WORDS


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    """A host-started cut, with the collector's pauses and scattered callbacks."""
    path = tmp_path_factory.mktemp("esp32") / "run.mcap"
    bench = esp32(chip="esp32", costs=Costs(callback_wait_us=(5, 200)))
    controller = connect(bench.open_port())
    with Recording(controller, path) as recording:
        recording.run(1.0)
        controller.start()
        for stall_ms in (1, 4, 2, 8, 3) * 2:
            recording.run(0.37)
            bench.stall(stall_ms / 1000)
        recording.run(0.1)
    return bench, controller, path


def test_the_link_never_holds_up_the_tick_or_the_heartbeat(logged):
    bench, *_ = logged
    assert (bench.chip.uart_blocked_us, bench.chip.stdin_lost) == (0, 0)
    assert bench.app.controller.memory[S.STATE] == State.FEEDING


def test_every_stroke_arrives(logged):
    *_, path = logged
    numbers = [entry.data["number"] for entry in LogReader(path).entries() if isinstance(entry, Stroke)]
    assert len(numbers) >= 22
    assert numbers == list(range(numbers[0], numbers[-1] + 1))


def test_the_bursts_pass_the_cross_check(logged):
    *_, path = logged
    findings = check_log(path)
    assert findings.ok, findings.first
    assert findings.accuracy["feed_steps"].compared > 200
    assert findings.gaps >= 1
    assert findings.replayed_ticks == findings.ticks > 100 * 3.7  # a second, of the 180 that the wire could carry


@pytest.mark.parametrize(("chip", "least_ms"), [("esp32s3", 500), ("esp32", 200)])
def test_the_black_box_has_every_tick_before_a_fault(chip, least_ms):
    bench = esp32(chip=chip, running=False)
    bench.run(1.3)
    bench.plant.cells[0].added = 1.5 * bench.configuration.limits.trip_torque_nm
    bench.run(0.3)
    controller = connect(bench.open_port())
    assert controller.status().fault == Fault.OVERLOAD
    *_, ticks = controller.read_black_box()
    assert len(ticks) // (4 * BOX_RECORD_WORDS) - BOX_AFTER_TICKS >= least_ms
