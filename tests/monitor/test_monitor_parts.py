import tracemalloc

import pytest
from mcap.reader import make_reader

from framesaw.hil.sim.simulator import SimBench
from framesaw.host.link import connect
from framesaw.host.log.entries import Configured, Stroke, Ticks, event
from framesaw.host.log.listener import Listener
from framesaw.host.log.writer import LogWriter
from framesaw.host.monitor import livecheck
from framesaw.host.monitor.curves import Curves
from framesaw.host.monitor.sections import EVENTS_KEPT, PageSections
from framesaw.host.monitor.trends import GaugeTrend


@pytest.fixture(scope="module")
def entries():
    bench = SimBench()
    bench.run(0.6)
    return Listener(connect(bench.open_port())).poll(1.5)


def test_a_computer_too_slow_for_the_check_skips_ticks_and_says_so(entries, monkeypatch):
    monkeypatch.setattr(livecheck, "WAITING_TICKS_MAX", 1500)
    check = livecheck.LiveCheck()
    for entry in entries:
        check.add(entry)
    check.finish()
    shown = check.section()
    assert (shown["state"], shown["gaps"]) == ("agrees", 0)
    assert 0 < shown["replayed_ticks"] < 3000
    assert shown["skipped_ticks"] + shown["ticks"] == sum(len(e.words) for e in entries if isinstance(e, Ticks))


def test_a_check_that_breaks_down_is_a_disagreement_and_no_crash(entries):
    check = livecheck.LiveCheck()
    for entry in entries:
        check.add(Ticks(entry.time_s, entry.words[:, :9]) if isinstance(entry, Ticks) else entry)
    check.finish()
    assert check.section()["state"] == "disagrees"


def test_bursts_from_a_slow_link_give_parts_of_curves(entries):
    curves = Curves(next(entry for entry in entries if isinstance(entry, Configured)).configuration)
    blocks = [entry for entry in entries if isinstance(entry, Ticks)]
    curves.add([block for number, block in enumerate(blocks) if number % 40 < 8])
    last = curves.section()["last"]
    assert len(last) >= 3
    for curve in last:  # 256 ticks are a third of a turn
        assert 3 <= sum(value is not None for value in curve["torque_nm"]) <= 44


def test_a_trend_keeps_its_size_the_least_margin_and_its_holes():
    trend = GaugeTrend(60, 5)
    for second in (*range(600), *range(720, 781)):
        trend.add(second, {"rpm": second, "margin_percent": 13 if second == 500 else 50})
    shown = trend.section()
    assert shown["time_s"] == [360, 420, 480, 540, 720]
    assert shown["rpm"] == [389.5, 449.5, 509.5, 569.5, 749.5]
    assert shown["margin_percent"] == [50, 50, 13, 50, 50]
    assert shown["load_nm"] == [None] * 5


def test_a_limit_that_comes_and_goes_does_not_push_a_fault_off_the_list():
    sections = PageSections()
    sections.add(
        [event(0, "fault", "Open.", code=10, fault="interlock"), event(1, "state", "Feeding.", state="feeding")]
    )
    sections.add([event(2, "limit", "", limit="torque")] * 500)
    events = sections.take_news()["events"]
    assert (len(events), events[0]["text"]) == (EVENTS_KEPT, "Fault 10, interlock: Open.")


def test_the_index_of_a_long_log_takes_little_memory_and_still_finds_a_message(tmp_path):
    with LogWriter(path := tmp_path / "long.mcap") as writer:
        writer.write(Stroke(0, {"number": 0}))
        tracemalloc.start()
        for second in range(1, 500):
            writer.write(Stroke(second, {"number": second}))
        kept_bytes = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
    assert kept_bytes < 500 * 200
    with path.open("rb") as file:
        reader = make_reader(file)
        assert len(reader.get_summary().chunk_indexes) >= 500
        found = [message.data for _, _, message in reader.iter_messages("/stroke", reverse=True)]
        assert found == [b'{"number":%d}' % number for number in reversed(range(500))]
