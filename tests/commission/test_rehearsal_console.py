"""The simulator's typed commands for rehearsing the first start."""

import math

import pytest
from millwright import QUICK

from framesaw.hil.sim.console import Console
from framesaw.hil.sim.miswiring import MISWIRINGS
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.link import connect
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Channel, Output


def test_hands_wait_for_a_standstill_and_then_work_the_saw():
    bench = SimBench(load_machine(None, QUICK))
    console, controller = Console(bench), connect(bench.open_port())

    def do(line, seconds=0.05):
        answer = console.obey(line)
        bench.run(seconds)
        return answer

    assert "Switch the motor off" in do("bar 1")
    do("brake", 1.8)
    assert abs(bench.saw.rpm) < 0.2
    do("mark falling", 2)
    angle = bench.saw.crank_rad
    assert 300 * (1 - math.cos(angle)) + 2000 - math.sqrt(2000**2 - (300 * math.sin(angle)) ** 2) == pytest.approx(
        150, abs=0.1
    )
    assert math.sin(angle) > 0
    do("apply torque 1500")
    do("apply tension 50000")
    assert controller.status().load(Channel.TORQUE) == pytest.approx(1500, abs=10)
    do("apply tension working")
    assert controller.status().load(Channel.TENSION) == pytest.approx(55_000, abs=50)

    console.news()
    controller.test_output(Output.LAMP)
    bench.run(0.01)
    assert console.news() == ["The lamp lights."]
    assert do("bar nan") == "Write: bar TURNS"


def test_the_miswirings_are_listed_and_an_unknown_one_is_refused(cli):
    assert set(cli("sim", "--miswire", "list", "--json").json["miswirings"]) == {"new", *MISWIRINGS}
    result = cli("sim", "--miswire", "crank")
    assert (result.status, "crank-reversed" in result.err) == (2, True)
