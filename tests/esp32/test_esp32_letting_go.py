"""A dead ESP32 must let go, although a watchdog or a panic leaves its pins as they were."""

import pytest
from esp32_benches import RUNNING, standing, word

from framesaw.firmware import config
from framesaw.hil.esp32.costs import Costs
from framesaw.shared.layout.codes import Fault, Output
from framesaw.shared.layout.memory import S

COSTS = Costs(restart_us=100_000)


@pytest.mark.parametrize(
    ("stored", "fault"),
    [(lambda blob: blob, Fault.WATCHDOG), (lambda blob: blob[:-9], Fault.CONFIG_CORRUPT), (None, Fault.CONFIG_MISSING)],
)
def test_after_a_panic_the_outputs_go_off_before_any_file_is_read(stored, fault):
    bench = standing(costs=COSTS)
    blob = bench.flash.files.pop(config.FILE)
    if stored:
        bench.flash.files[config.FILE] = stored(blob)
    at_each_file, open_file = [], bench.flash.open
    bench.flash.open = lambda *given: (at_each_file.append(bench.outputs), open_file(*given))[1]
    bench.panic()
    bench.run(0.09)
    assert bench.outputs == RUNNING  # the chip holds them
    bench.run(0.4)
    assert at_each_file[0] == 0
    assert (word(bench, S.FAULT), bench.outputs & RUNNING) == (fault, 0)


def test_a_hung_main_loop_ends_in_a_watchdog_fault():
    bench = standing(costs=COSTS)
    bench.hang_main_loop()
    bench.run(2.5)
    assert (word(bench, S.FAULT), bench.outputs & RUNNING) == (Fault.WATCHDOG, 0)


def test_a_reset_from_the_prompt_is_no_fault():
    """As after `framesaw flash`. The chip gives the same cause as for a panic."""
    bench = standing(costs=COSTS)
    bench.app.controller.board.shut_down()
    bench.panic()
    bench.run(0.5)
    assert (word(bench, S.FAULT), bench.outputs) == (Fault.NONE, RUNNING)


@pytest.mark.parametrize("later_s", [0, 0.001])  # with the pin left high, and left low
@pytest.mark.parametrize("hang", [lambda bench: bench.stall(1.0), lambda bench: bench.panic()])
def test_a_toggled_permit_drops_within_50_ms_of_a_hang(hang, later_s):
    bench = standing("board.permit=toggled")
    bench.stall(0.01)  # a collection must not drop it
    bench.run(0.03 + later_s)
    assert [outputs & Output.PERMIT for _, outputs in bench.output_changes][-1:] == [Output.PERMIT]
    assert all(time_s < bench.time_s - 0.03 for time_s, _ in bench.output_changes)
    hang(bench)
    bench.run(0.05)
    assert not bench.outputs & Output.PERMIT


def test_ctrl_c_that_lands_in_the_tick_drops_the_outputs_and_reaches_the_main_loop():
    def interrupt():
        raise KeyboardInterrupt

    bench = standing()
    bench.in_next_tick(3, interrupt)
    with pytest.raises(KeyboardInterrupt):
        bench.run(0.01)
    assert (bench.outputs, bench.chip.heap_locked) == (0, False)
