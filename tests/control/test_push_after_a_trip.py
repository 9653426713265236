"""The black box needs the configuration that its fault ran under, also once another has been stored."""

from running import run_until, sim

from framesaw.api import State, compile_machine, connect, load_machine


def test_the_box_keeps_its_configuration_through_two_pushes():
    bench = sim()
    first = bench.configuration
    run_until(bench, State.READY)
    bench.plant.cells[0].added = 1.2 * first.limits.trip_torque_nm
    bench.run(0.1)
    controller = connect(bench.open_port())
    for lag_ms in (3, 4):
        pushed = compile_machine(load_machine(None, [f"servo.lag_ms={lag_ms}"]))
        controller.push(pushed)
        assert (controller.pull().blob, controller.status().state) == (pushed.blob, State.FAULT)
        assert controller.read_black_box()[0] == first.blob
