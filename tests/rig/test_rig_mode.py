"""The way that real boards take, on two emulated ones: the controller is borrowed through its port."""

import pytest

from framesaw.firmware import config, history
from framesaw.hil.chip.bench import ChipBench
from framesaw.hil.chip.repl import Repl
from framesaw.hil.rig import rig_mode
from framesaw.hil.rig.bench import RigBench
from framesaw.hil.rig.emulated import EmulatedPair
from framesaw.hil.rig.link import RigError
from framesaw.host.errors import CheckFailed
from framesaw.host.link import connect
from framesaw.host.link.summary import describe
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Fault, Panel, State

pytestmark = pytest.mark.chip

READ_FILES = "import os\nprint([(name, open(name, 'rb').read()) for name in sorted(os.listdir()) if '.' in name])"


OWN = ["name=Mine"]


def test_the_owners_files_are_as_they_were_even_after_a_run_that_was_cut_short(emulator):
    own = compile_machine(load_machine(None, OWN))
    pair = EmulatedPair({config.FILE: own.blob})
    ports = {"port": pair.controller_port, "rig": pair.rig_port}
    with pair.rig:
        with pytest.raises(RigError, match="Are PORT and RIG swapped"):
            RigBench(port=pair.rig_port, rig=pair.controller_port)
        pair.controller.run(0.3)
        before = Repl(pair.controller_port).run(READ_FILES)
        assert history.FILE in before  # it has tripped, with the rig silent
        rig_mode.borrow(pair.controller_port, b"left by a run that was killed")

        with RigBench(**ports) as bench:
            host = connect(bench.open_port())
            status = host.wait_until(lambda now: now.state != State.BOOTING, 1)
            assert (status.state, status.configuration) == (State.IDLE, bench.configuration)
            bench.plant.set_input(Panel.SERVO_OK, False)
            bench.run(0.2)
            assert [entry[0] for entry in host.info()["history"]["faults"]] == [Fault.SERVO_ALARM]

        assert pair.rig.state.driven == 0
        rig_mode.check_idle(pair.controller_port)  # the next scenario can have it
        repl = Repl(pair.controller_port)
        assert repl.run(READ_FILES) == before
        assert repr(own.blob) in before


def test_after_a_killed_run_the_controller_says_so_and_is_its_own_at_the_next_power_up(emulator):
    example = compile_machine(load_machine())
    with ChipBench(load_machine(None, OWN)) as saw:
        rig_mode.borrow(saw.open_port(), example.blob)
        rig_mode.restart(saw.open_port(), {}, 0.01)
        saw.run(0.5)
        host = connect(saw.open_port())
        status = host.status()
        assert status.configuration == example
        assert "RIG MODE" in describe(status, host.info())
        with pytest.raises(CheckFailed, match="in rig mode"):
            status.refuse_bench_modes()

        saw.power_cycle()
        status = connect(saw.open_port()).status()
        assert (status.configuration, status.flags) == (saw.configuration, 0)
