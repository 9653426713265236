"""Typed commands that work the simulated machine: its panel, its motor and its troubles."""

from collections.abc import Callable

from framesaw.hil.plant.timber import Knot, Timber
from framesaw.hil.sim.manual_work import ManualWork
from framesaw.hil.sim.miswiring import cabling_of, repair
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.errors import UserError
from framesaw.shared.layout.codes import Channel, Output, Panel

_SIGHTS = {  # with the output off, and on
    Output.LAMP: ("The lamp goes dark.", "The lamp lights."),
    Output.ENABLE: ("The feed drive is disabled.", "The feed drive is enabled."),
    Output.PERMIT: ("The permit's relay drops out.", "The permit's relay pulls in."),
}


class Console:
    def __init__(self, bench: SimBench) -> None:
        self._bench = bench
        self._releases: list[tuple[float, Panel]] = []
        self._work, self._cabling = ManualWork(bench), cabling_of(bench)
        self._outputs, self._busy = 0, False
        self.commands: dict[str, tuple[str, str, Callable[..., str | None]]] = {
            "start": ("", "press start", lambda: self.press(Panel.START)),
            "stop": ("", "press stop", lambda: self.press(Panel.STOP_OK)),
            "reset": ("", "hold stop for over a second, which resets", lambda: self.press(Panel.STOP_OK, 1.2)),
            "jog": ("forward|back", "hold a jog button for a second", self._jog),
            "motor": ("on|off", "switch the main motor", self._motor),
            "guard": (
                "open|close",
                "work the interlock",
                lambda way: self._input(Panel.INTERLOCK_OK, way, "close", "open"),
            ),
            "servo": (
                "alarm|ok",
                "work the drive's alarm",
                lambda way: self._input(Panel.SERVO_OK, way, "ok", "alarm"),
            ),
            "knot": ("", "a hard knot comes next", self._knot),
            "jam": ("", "wedge the saws", lambda: self._jam(True)),
            "clear": ("", "free the saws", lambda: self._jam(False)),
            "load": ("CELL AMOUNT", "put a test load in N·m or N on torque, feed_force, clamp or tension", self._load),
            "apply": ("CELL AMOUNT|working", "make this the whole load on a cell, to calibrate it", self._apply),
            "bar": ("TURNS", "turn the saw by hand", lambda turns: self._bar(float(turns))),
            "mark": ("rising|falling", "turn it by hand until the sash is at a chalk mark", self._mark),
            "tape": ("", "measure how far the log has moved since the last time", self._tape),
            "brake": ("", "switch the motor off, and bring the saw to rest quickly", self._work.brake),
            "repair": ("", "mend the broken and swapped wires of --miswire", lambda: repair(bench)),
            "power": ("", "switch the controller off and on", bench.power_cycle),
            "show": ("", "what the machine is doing", self._show),
            "help": ("", "this list", self._help),
        }

    def obey(self, line: str) -> str:
        name, *arguments = line.lower().split() or ["show"]
        if name not in self.commands:
            return f"There is no command {name!r}. Type help."
        usage, _, action = self.commands[name]
        try:
            return action(*arguments) or "Done."
        except (TypeError, ValueError, KeyError):
            return f"Write: {name} {usage}"
        except UserError as error:
            return str(error)

    def press(self, button: Panel, seconds: float = 0.1) -> None:
        self._bench.plant.set_input(button, button != Panel.STOP_OK)
        self._releases.append((self._bench.time_s + seconds, button))

    def poll(self) -> None:
        for release in [each for each in self._releases if each[0] <= self._bench.time_s]:
            self._releases.remove(release)
            self._bench.plant.set_input(release[1], release[1] == Panel.STOP_OK)

    def news(self) -> list[str]:
        """What someone working on the machine would notice since the last call. A running saw drowns it."""
        outputs, busy = self._cabling.outputs, self._work.busy
        if (outputs, busy) == (self._outputs, self._busy):
            return []
        seen = [sights[bool(outputs & bit)] for bit, sights in _SIGHTS.items() if (outputs ^ self._outputs) & bit]
        seen += ["The saw is at rest."] * (self._busy and not busy)
        self._outputs, self._busy = outputs, busy
        return [] if self._bench.saw.motor_on else seen

    def _apply(self, cell: str, amount: str) -> None:
        channel = Channel[cell.upper()]
        load = self._work.working_loads.get(channel, 0.0) if amount == "working" else float(amount)
        if not abs(load) < 1e6:
            raise ValueError(amount)
        self._work.load(channel, load)

    def _bar(self, turns: float) -> str:
        if not abs(turns) <= 20:
            raise ValueError(turns)
        self._work.bar_over(turns)
        return "Turning."

    def _mark(self, way: str) -> str:
        self._work.bar_to_mark({"rising": True, "falling": False}[way])
        return "Turning."

    def _tape(self) -> str:
        moved_mm = self._work.tape_mm()
        return (
            f"The log has moved {abs(moved_mm):g} mm {'in' if moved_mm > 0 else 'out'}."
            if moved_mm
            else "It has not moved."
        )

    def _jog(self, way: str) -> None:
        self.press({"forward": Panel.JOG_FORWARD, "back": Panel.JOG_BACK}[way], 1.0)

    def _motor(self, way: str) -> None:
        self._bench.saw.motor_on = {"on": True, "off": False}[way]

    def _input(self, bit: Panel, way: str, energised: str, dropped: str) -> None:
        self._bench.plant.set_input(bit, {energised: True, dropped: False}[way])

    def _knot(self) -> None:
        self._bench.saw.cut.load(Timber(3000, knots=(Knot(200, 300, 1.9),)))

    def _jam(self, jammed: bool) -> None:
        self._bench.saw.cut.jammed = jammed

    def _load(self, cell: str, amount: str) -> None:
        if not abs(float(amount)) < 1e9:
            raise ValueError(amount)
        self._bench.plant.cells[Channel[cell.upper()]].added = float(amount)

    def _show(self) -> str:
        saw = self._bench.saw
        return (
            f"{self._bench.time_s:.1f} s: {saw.rpm:.0f} rpm, {saw.torque_nm:.0f} N·m, log at {saw.log_mm:.1f} mm, "
            f"{saw.cut.logs_sawn} logs sawn."
        )

    def _help(self) -> str:
        lines = [f"  {name + ' ' + usage:<27}{what}" for name, (usage, what, _) in self.commands.items()]
        return "\n".join([*lines, f"  {'quit':<27}end the simulation"])
