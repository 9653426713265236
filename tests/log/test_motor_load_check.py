"""The cross-check on saws with no torque cell."""

import pytest
from altered_firmware import stage_changed

from framesaw.hil.plant.timber import Timber
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.check.crosscheck import check_log
from framesaw.host.link import connect
from framesaw.host.log.recording import Recording
from framesaw.host.log.whole import read_log
from framesaw.host.machine.mills import mill_file

QUICK = ("board.tick_hz=1000", "jam.enabled=false")


def record_a_shift(path, *settings):
    """A log, a coast, a restart and an overload, on a saw that is only watched."""
    bench = SimBench(mill_file("watch", [*QUICK, *settings]), logs=[Timber(200, gap_mm=220)])
    saw = bench.saw
    with connect(bench.open_port()) as controller, Recording(controller, path) as recording:
        recording.run(4.0)
        saw.supply_rpm += 1  # the mains' frequency rises
        recording.run(1.5)
        saw.motor_on = False
        recording.run(3.5)
        saw.motor_on = True
        recording.run(2.0)
        saw.brake_nm = 2 * saw.motor.rated_nm
        recording.run(1.5)
    return check_log(path)


@pytest.mark.parametrize("source", ["none", "loop"])
def test_a_watched_shift_passes_and_shows_its_log_as_wood(tmp_path, source):
    findings = record_a_shift(tmp_path / "run.mcap", f"loads.torque.source={source}")
    assert findings.first == {}
    assert findings.accuracy["torque_nm"].compared > 0.95 * findings.ticks
    log = read_log(tmp_path / "run.mcap")
    assert [event.data["fault"] for event in log.events if event.kind == "fault"] == ["overload"]
    in_wood = [stroke.time_s for stroke in log.strokes if stroke.data["in_wood"] and stroke.time_s < 11]
    # 200 mm at 22 mm a turn, and the strokes in which a lagging signal falls back.
    assert 9 <= sum(time_s < 5.5 for time_s in in_wood) <= 12
    # The crank alone takes the start of a coast for a light cut.
    assert max(in_wood) < (8.7 if source == "none" else 5.5)


@pytest.mark.parametrize(
    ("source", "right", "wrong"),
    [
        ("none", "above_q4 >> 1", "above_q4 >> 5"),
        ("loop", "reading - cell.tare_counts", "reading + 20000 - cell.tare_counts"),
    ],
)
def test_a_defect_in_the_stage_is_found(tmp_path, source, right, wrong):
    with stage_changed(tmp_path, "motor_load", right, wrong):
        first = record_a_shift(tmp_path / "run.mcap", f"loads.torque.source={source}").first
    assert (first.keys(), first["reference"].field) == ({"reference"}, "torque_nm")
