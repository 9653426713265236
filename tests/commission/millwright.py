"""A scripted millwright, who reads the screen and works on the plant, and knows nothing of the board or the wiring."""

import re

from framesaw.hil.sim.manual_work import ManualWork
from framesaw.hil.sim.miswiring import cabling_of, miswire, repair
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.commission.guide import commission, select_steps
from framesaw.host.commission.job import Job
from framesaw.host.link import connect
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Channel, Output, Panel

# A slower tick, for speed; the limits are the example's.
QUICK = ("board.tick_hz=1000", "feed.jog_mm_s=60")
WEIGHTS = {
    Channel.TORQUE: [("60 kg x 1,5 m", 882.6), ("1.8 kN·m", 1800)],
    Channel.FEED_FORCE: [("100 kg", 980.67), ("2500", 2500)],
    Channel.CLAMP: [("5 kN", 5000), ("10 000", 10_000)],
    Channel.TENSION: [("25 kN", 25_000), ("50 kN", 50_000)],
}
BUTTONS = {"stop": Panel.STOP_OK, "start": Panel.START, "reset": Panel.RESET}
BUTTONS |= {"jog forward": Panel.JOG_FORWARD, "jog back": Panel.JOG_BACK}


class Millwright:
    """A Terminal. `habits` are (pattern, answer or function) that come before the usual ones."""

    def __init__(self, bench, habits=(), mends=False):
        self.bench, self.hands, self.cabling = bench, ManualWork(bench), cabling_of(bench)
        self.mends = mends
        self.impatient = False  # skips the 16 s of the run-up, and with them the plant's dynamics
        self.screen = []
        self.habits = [*habits, *self._usual()]
        self.moved_unasked = False
        self.while_moving = lambda: False
        self._warned = False
        self._flickered = self._steady = 0
        self._weights, self._moved_mm = [], 0.0
        self._log_mm = bench.saw.log_mm
        bench.watchers.append(self._look)

    @property
    def text(self):
        return " ".join(" ".join(self.screen).split())

    def _look(self, *_):
        self._flickered |= self.cabling.outputs ^ self._steady

    def say(self, text):
        self.screen.append(text)

    def wants_stop(self):
        return self.while_moving()

    def read(self, prompt, meanwhile):
        self.screen.append(prompt)
        assert len(self.screen) < 600, "the questions go round in a circle"
        prompt, self._meanwhile = " ".join(prompt.split()), meanwhile
        self.moved_unasked |= abs(self.bench.saw.log_mm - self._log_mm) > 0.05 and not self._warned
        self._log_mm, self._warned = self.bench.saw.log_mm, False
        for pattern, habit in self.habits:
            if match := re.search(pattern, prompt):
                answer = (habit(*match.groups()) if callable(habit) else habit) or ""
                self._warned = answer == "yes" and bool(re.search("WILL TURN|WILL RUN", prompt))
                self.screen.append(f"> {answer}")
                return answer
        raise AssertionError(f"The millwright does not understand: {prompt}")

    def pause(self, seconds=0.1, until=lambda: True):
        end_s = self.bench.time_s + seconds
        while self.bench.time_s < end_s or self.hands.busy or not until():
            assert self.bench.time_s < end_s + 40
            self._meanwhile()

    def _usual(self):
        cell = r"the (torque|feed force|clamp|tension) cell"
        return [
            ("locked out", self.switch_off),
            ("Switch the main motor off", self.switch_off),
            ("Close the guard", lambda: self.contacts(Panel.INTERLOCK_OK, True)),
            ("Open a guard", lambda: self.contacts(Panel.INTERLOCK_OK, False)),
            ("Switch the feed drive (on|off)", lambda way: self.contacts(Panel.SERVO_OK, way == "on")),
            ("Press the (.*) button", self.press),
            (f"Take all load off {cell}", self.unload),
            (f"Put a known load on {cell}", self.next_weight),
            ("Take the lever off", lambda: self.load(Channel.TORQUE, 0)),
            ("working preload", lambda: self.load(Channel.CLAMP, self.hands.working_loads[Channel.CLAMP])),
            ("working tension", lambda: self.load(Channel.TENSION, self.hands.working_loads[Channel.TENSION])),
            (r"at least (\d+) N·m, and hold", lambda least: self.load(Channel.TORQUE, float(least))),
            ("a little over three turns", lambda: self.bar(3.15)),
            ("one more whole turn", lambda: self.bar(1.05)),
            ("sash (RISING|FALLING)", self.to_mark),
            ("Are you watching", self.watch_outputs),
            ("What changed", self.what_changed),
            ("Is the lamp now dark", lambda: "yes" if self.cabling.outputs == Output.ENABLE | Output.PERMIT else "no"),
            ("Mark where the log is", self.chalk),
            ("Which way did the log move", self.which_way),
            ("How far did it move", lambda: f"{abs(self._moved_mm):g}"),
            ("start the main motor", self.switch_on),
            ("Try this step again", self.mend),
            ("Calibrate it now|shall I reset|THE MAIN MOTOR RUNS|THE FEED WILL RUN", "yes"),
        ]

    def contacts(self, bits, closed):
        self.bench.plant.set_input(bits, closed)
        self.pause()

    def press(self, label):
        self.contacts(BUTTONS[label], label != "stop")
        self.contacts(BUTTONS[label], label == "stop")

    def load(self, channel, load):
        self.hands.load(channel, load)
        self.pause()

    def unload(self, title):
        channel = Channel[title.upper().replace(" ", "_")]
        self._weights = list(WEIGHTS[channel])
        self.load(channel, 0)

    def next_weight(self, title):
        if not self._weights:
            return ""
        written, load = self._weights.pop(0)
        self.load(Channel[title.upper().replace(" ", "_")], load)
        return written

    def bar(self, turns):
        self.hands.bar_over(turns)
        self.pause()

    def to_mark(self, way):
        self.hands.bar_to_mark(way == "RISING", 150.5 if way == "RISING" else 149.8)  # chalk is thick
        self.pause()

    def watch_outputs(self):
        self._steady, self._flickered = self.cabling.outputs, 0
        return "yes"

    def what_changed(self):
        return {Output.LAMP: "lamp", Output.ENABLE: "feed", Output.PERMIT: "permit", 0: "nothing"}[self._flickered]

    def chalk(self):
        self.hands.tape_mm()
        return "yes"

    def which_way(self):
        self._moved_mm = self.hands.tape_mm()
        return "in" if self._moved_mm > 0 else "out" if self._moved_mm < 0 else "none"

    def switch_on(self):
        saw = self.bench.saw
        self.hands.place_log(400)
        saw.motor_on = True
        if self.impatient:
            began_s = saw.time_s
            saw.imposed_rpm = lambda time_s, _: min(1, 1.5 * (time_s - began_s)) * saw.supply_rpm
        self.pause(until=lambda: abs(saw.rpm) > 0.995 * abs(saw.supply_rpm))

    def switch_off(self):
        self.hands.brake()
        self.pause(0)
        return "yes"

    def mend(self):
        mends, self.mends = self.mends, False
        if mends:
            repair(self.bench)
        return "yes" if mends else "no"


class Site:
    """A machine at rest, a blank board, and the file that `framesaw init` wrote."""

    def __init__(self, folder, *miswirings, settings=(), quick=QUICK, **operator):
        file = load_machine(None, [*quick, *settings])
        self.path = folder / "machine.toml"
        self.path.write_text(file.text + "# Checked by the day shift, пила № 2\n", encoding="utf-8")
        self.bench = SimBench(file, logs=(), running=False, configured=False)
        miswire(self.bench, miswirings)
        self.millwright = Millwright(self.bench, **operator)
        self.controller = connect(self.bench.open_port())

    @property
    def machine(self):
        return load_machine(self.path).machine

    def job(self):
        return Job(self.path, self.controller, self.millwright)

    def commission(self, *steps):
        return commission(self.job(), select_steps(steps))
