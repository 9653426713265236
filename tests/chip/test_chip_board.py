"""Power, flash, watchdog and USB of the emulated Pico, under stock MicroPython."""

import subprocess
import sys
from itertools import pairwise

import pytest
from serial import SerialException

from framesaw.hil.chip.port import ChipPort
from framesaw.hil.chip.repl import Repl
from framesaw.hil.chip.server import Server

pytestmark = pytest.mark.chip


def reconnect(pico):
    return Repl(ChipPort(pico))


def test_files_survive_a_power_cycle_and_memory_does_not(pico, repl):
    contents = bytes(range(256)) * 40
    repl.put("kept.bin", contents)
    pico.set_power(False)
    pico.set_power(True)
    printed = reconnect(pico).run("print(open('kept.bin', 'rb').read().hex(), 'Timer' in globals())")
    assert printed.split() == [contents.hex(), "False"]


def test_a_power_cut_in_a_write_leaves_the_old_file(pico, repl):
    repl.put("kept.bin", b"old")
    repl.run("new = open('kept.bin', 'wb')")
    pico.cut_power_at_write(2)
    with pytest.raises(SerialException):
        repl.run("new.write(bytes(9000)); new.close()")
    assert not pico.state.powered
    pico.set_power(True)
    assert reconnect(pico).run("print(open('kept.bin').read())") == "old\n"


def test_a_flash_erase_holds_interrupts_off(pico, repl):
    repl.run("timer = Timer(freq=1000, hard=True, callback=lambda _: None)")
    pico.log_interrupts()
    repl.run("rp2.Flash().ioctl(6, 100); time.sleep_ms(5)")
    times_s = [entry.time_s for entry in pico.interrupts]
    assert max(b - a for a, b in pairwise(times_s)) == pytest.approx(0.045, abs=0.002)


def test_the_watchdog_reboots_on_time_and_lets_the_pins_go(pico, repl):
    pico.watch(5)
    repl.run("WDT(timeout=200); Pin(5, Pin.OUT, value=1)")
    pico.run(0.5)
    rise, fall = pico.edges
    assert fall.time_s - rise.time_s == pytest.approx(0.2, abs=0.001)
    assert reconnect(pico).run("import machine; print(machine.reset_cause() == machine.WDT_RESET)") == "True\n"


def test_a_fed_watchdog_stays_quiet(pico, repl):
    repl.run("dog = WDT(timeout=50)\nfor _ in range(20): time.sleep_ms(40); dog.feed()")
    assert pico.state.boots == 1


@pytest.mark.parametrize(("dtr", "least_ms", "most_ms"), [(True, 500, 1100), (False, 0, 20)])
def test_a_write_to_a_host_that_does_not_read_blocks_only_with_dtr(pico, repl, dtr, least_ms, most_ms):
    repl.start("""
time.sleep_ms(50)
before = time.ticks_ms()
sys.stdout.buffer.write(bytes(2000))
took = time.ticks_ms() - before
""")
    pico.set_host_reading(False)
    pico.set_dtr(dtr)
    pico.run(1.5)
    pico.set_host_reading(True)
    assert least_ms <= int(reconnect(pico).run("print(took)")) <= most_ms


def test_a_pulled_cable_fails_the_port_while_the_board_runs_on(pico, repl):
    repl.run("answer = 42")
    pico.set_cable(False)
    with pytest.raises(SerialException):
        repl.run("pass")
    pico.run(0.1)
    pico.set_cable(True)
    assert reconnect(pico).run("print(answer)") == "42\n"


def test_mpremote_copies_and_runs_over_the_socket(pico, tmp_path):
    (tmp_path / "hello.py").write_text("print(6 * 7)\n")
    with Server(pico) as server:
        steps = ["connect", server.url, "cp", "hello.py", ":", "+", "exec", "import hello"]
        done = subprocess.run([sys.executable, "-m", "mpremote", *steps], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split()[-1] == "42", done.stderr
