"""`framesaw flash` against stock MicroPython on the emulated Pico."""

import pytest

from framesaw.firmware import config
from framesaw.hil.chip import install
from framesaw.hil.chip.bench import ChipBench
from framesaw.hil.chip.pico import Pico
from framesaw.hil.chip.port import ChipPort
from framesaw.hil.chip.repl import Repl
from framesaw.hil.chip.server import Server
from framesaw.host.errors import UserError
from framesaw.host.flash.install import flash_board
from framesaw.host.flash.line import BoardLine
from framesaw.host.flash.repl import RawRepl
from framesaw.host.link.controller import connect
from framesaw.shared.layout.codes import Fault, Panel, State

pytestmark = pytest.mark.chip

ARMED = "import machine, time\nw = machine.WDT(timeout=300)\n"
HOSTILE_MAINS = {
    "feeds its watchdog": ARMED + "while True:\n w.feed()\n time.sleep_ms(5)",
    "crashes into a reboot loop": ARMED + "1 / 0",
    "prints from a timer": ARMED + "t = machine.Timer(period=20, callback=lambda _: (w.feed(), print('tick')))",
    "does not compile": "def (",
}


@pytest.fixture(autouse=True)
def emulator():
    if reason := install.why_unavailable():
        pytest.skip(reason)


@pytest.mark.parametrize("main", HOSTILE_MAINS)
def test_it_takes_over_from_a_main_that(main):
    with Pico() as pico:
        port = ChipPort(pico)
        repl = Repl(port)
        repl.put("main.py", HOSTILE_MAINS[main].encode())
        repl.start("import machine\nmachine.reset()")
        pico.run(1.0)
        port.close()
        port.open()
        assert flash_board(port).main_saved_as == "main-1.bak"
        assert connect(port).status().fault == Fault.CONFIG_MISSING


def test_late_answers_to_its_first_tries_do_not_put_it_out_of_step():
    with Pico() as pico:
        repl = RawRepl(BoardLine(ChipPort(pico)))
        pico.run(0.2)
        pico.stall(0.7)
        repl.take_over()
        assert [repl.eval("6 * 7"), repl.eval("7 * 8")] == [42, 56]


def test_it_refuses_while_feeding_and_afterwards_keeps_the_configuration():
    with ChipBench() as bench:
        port = bench.open_port()
        connect(port).wait_until(lambda status: status.state == State.READY, 5)
        bench.press(Panel.START)
        with pytest.raises(UserError, match="feeding"):
            flash_board(port)
        assert connect(port).status().state == State.FEEDING
        bench.press(Panel.STOP_OK)
        bench.run(1.5)
        outputs = []
        assert flash_board(port, progress=lambda *_: outputs.append(bench.outputs)).configured
        assert outputs[0]
        assert not any(outputs[1:])
        status = connect(port).status()
        assert (status.fault, status.configuration.blob) == (Fault.NONE, bench.configuration.blob)


@pytest.mark.parametrize("write", [2, 25, 140])
def test_a_power_cut_leaves_a_board_that_is_silent_and_can_be_flashed_again(write):
    with Pico() as pico:
        port = ChipPort(pico)
        Repl(port).put(config.FILE, b"calibrated")
        pico.cut_power_at_write(write)
        with pytest.raises(UserError, match="unfinished"):
            flash_board(port)
        pico.set_power(True)
        port.open()
        with pytest.raises(UserError, match="not running"):
            connect(port, timeout_s=1.5)
        flash_board(port)
        assert Repl(port).run(f"print(open({config.FILE!r}).read())") == "calibrated\n"


def test_the_command_flashes_through_a_socket_that_drops_at_the_reboot(cli):
    with Pico() as pico, Server(pico) as server:
        result = cli("flash", "--port", server.url, "--json")
        assert (result.status, result.json["architecture"]) == (0, "armv6m")
        with connect(server.url) as controller:
            assert controller.status().state == State.UNCONFIGURED
