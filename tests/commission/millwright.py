"""A scripted millwright, who reads the screen and works on the plant, and knows nothing of the board or the wiring."""

import re

from framesaw.hil.plant.sensors import knob_share
from framesaw.hil.sim.manual_work import ManualWork
from framesaw.hil.sim.miswiring import cabling_of, miswire, repair
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.commission.guide import commission, select_steps
from framesaw.host.commission.job import CommissionJob
from framesaw.host.link import connect
from framesaw.host.machine.file import load_machine
from framesaw.host.machine.mills import mill_file
from framesaw.shared.layout.codes import Channel, Output, Panel
from framesaw.shared.layout.memory import Pin

# A slower tick, for speed; the limits are the example's.
QUICK = ("board.tick_hz=1000", "feed.jog_mm_s=60")
WEIGHTS = {
    Channel.TORQUE: [("60 кг х 1,5 м", 882.6), ("1.8 kN·m", 1800)],
    Channel.FEED_FORCE: [("100 kg", 980.67), ("2500", 2500)],
    Channel.CLAMP: [("5 kN", 5000), ("10 000", 10_000)],
    Channel.TENSION: [("25 kN", 25_000), ("50 kN", 50_000)],
}
BUTTONS = {"stop": Panel.STOP_OK, "start": Panel.START, "reset": Panel.RESET}
BUTTONS |= {"jog forward": Panel.JOG_FORWARD, "jog back": Panel.JOG_BACK}


class Millwright:
    """A Terminal. `habits` are (pattern, answer or function) that come before the usual ones."""

    def __init__(self, bench, habits=(), mends=False):
        self.bench, self.manual_work, self.cabling = bench, ManualWork(bench), cabling_of(bench)
        self.mends = mends
        self.impatient = False  # skips the 16 s of the run-up, and with them the plant's dynamics
        self.screen = []
        self.habits = [*habits, *self._usual()]
        self.moved_unasked = False
        self.while_moving = lambda: False
        self._warned = False
        self._flickered = self._steady = 0
        self._flickers = []
        self.prompts = 0
        self._weights = {}
        self._log_mm = bench.saw.log_mm
        bench.watchers.append(self._look)

    @property
    def text(self):
        return " ".join(" ".join(self.screen).split())

    def _look(self, *_):
        changed = self.cabling.outputs ^ self._steady
        if changed & ~self._flickered:
            self._flickers.append(changed)
        self._flickered |= changed

    def say(self, text):
        self.screen.append(text)

    def wants_stop(self):
        return self.while_moving()

    def read(self, prompt, meanwhile):
        self.screen.append(prompt)
        self.prompts += 1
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
        while self.bench.time_s < end_s or self.manual_work.busy or not until():
            assert self.bench.time_s < end_s + 40
            self._meanwhile()

    def _usual(self):
        cell = r"the (torque|feed force|clamp|tension) cell"
        return [
            ("locked out", self.switch_off),
            ("Use no brake", self.coast),
            ("Switch the main motor off", self.switch_off),
            ("shall I reset", lambda: self.contacts(Panel.INTERLOCK_OK, True) or "yes"),
            ("Close the guard", lambda: self.contacts(Panel.INTERLOCK_OK, True)),
            ("Open a guard", lambda: self.contacts(Panel.INTERLOCK_OK, False)),
            ("Switch the feed drive off", lambda: any(self.contacts(Panel.SERVO_OK, on) for on in (False, True))),
            ("in this order: (.*)\\.", lambda labels: any(map(self.press, labels.split(", ")))),
            ("Press the (.*) button, and let it go", self.press),
            (f"(?:Take all load off {cell} again. )?Put a known load on {cell}", self.next_weight),
            ("(Take all load off .*)", lambda text: any(map(self.unload, re.findall(cell, text)))),
            ("Type it again, or Enter if that is right", ""),
            ("(.*(?:Take the lever off|working preload|working tension).*)", self.restore),
            (r"at least (\d+) N·m, and hold", lambda least: self.load(Channel.TORQUE, float(least))),
            ("a little over three turns", lambda: self.bar(3.15)),
            ("one more whole turn", lambda: self.bar(1.05)),
            ("one whole turn, and go on", lambda: self.bar(1) or self.to_mark("RISING")),
            ("sash (RISING|FALLING)", self.to_mark),
            ("Are you watching", self.watch_outputs),
            ("Did just that happen", self.saw_them_in_turn),
            ("What changed", self.what_changed),
            ("Is the lamp now dark", lambda: "yes" if self.cabling.outputs == Output.ENABLE | Output.PERMIT else "no"),
            ("Mark where the log is", self.chalk),
            ("Which way did the log move", self.which_way),
            ("How far did it move", self.how_far),
            ("rate knob fully down", lambda: any(map(self.turn_knob, (0, 1)))),
            ("slower button twice", lambda: any(map(self.press_rate, (Pin.SLOWER, Pin.SLOWER, Pin.FASTER)))),
            ("nameplate", "1470 об/мин"),
            ("start the main motor", self.switch_on),
            ("Try this step again", self.mend),
            ("Calibrate it now|THE MAIN MOTOR RUNS|THE FEED WILL RUN", "yes"),
        ]

    def contacts(self, bits, closed):
        self.bench.plant.set_input(bits, closed)
        self.pause()

    def press(self, label):
        self.contacts(BUTTONS[label], label != "stop")
        self.contacts(BUTTONS[label], label == "stop")

    def turn_knob(self, travel):
        self.bench.plant.knob = knob_share(travel)
        self.pause(0.3)

    def press_rate(self, pin):
        for pressed in ({pin}, ()):
            self.bench.plant.rate_buttons = frozenset(pressed)
            self.pause()

    def load(self, channel, load):
        self.manual_work.load(channel, load)
        self.pause()

    def unload(self, title):
        channel = Channel[title.upper().replace(" ", "_")]
        self._weights[title] = list(WEIGHTS[channel])
        self.load(channel, 0)

    def restore(self, text):
        for words, channel in (("lever", Channel.TORQUE), ("preload", Channel.CLAMP), ("tension", Channel.TENSION)):
            if words in text:
                self.load(channel, self.manual_work.working_loads.get(channel, 0))

    def next_weight(self, unloaded, title):
        if unloaded:
            self.unload(unloaded)
        if not self._weights[title]:
            return ""
        written, load = self._weights[title].pop(0)
        self.load(Channel[title.upper().replace(" ", "_")], load)
        return written

    def bar(self, turns):
        self.manual_work.bar_over(turns)
        self.pause()

    def to_mark(self, way):
        below_mm = self.bench.file.machine.frame.stroke_mm / 4 + (0.5 if way == "RISING" else -0.2)  # chalk is thick
        self.manual_work.bar_to_mark(way == "RISING", below_mm)
        self.pause()

    def watch_outputs(self):
        self._steady, self._flickered = self.cabling.outputs, 0
        self._flickers = []
        return "yes"

    def saw_them_in_turn(self):
        told = {"lamp should": Output.LAMP, "drive should": Output.ENABLE, "relay should": Output.PERMIT}
        told["brake should"] = Output.BRAKE | Output.PERMIT
        return "yes" if self._flickers == [bit for words, bit in told.items() if words in self.text] else "no"

    def what_changed(self):
        if self._flickered & Output.BRAKE:
            return "brake"
        return {Output.LAMP: "lamp", Output.ENABLE: "feed", Output.PERMIT: "permit", 0: "nothing"}[self._flickered]

    def chalk(self):
        self._chalk_mm = self.bench.saw.log_mm
        return "yes"

    def which_way(self):
        moved_mm = self.bench.saw.log_mm - self._chalk_mm
        return "in" if moved_mm > 0.2 else "out" if moved_mm < -0.2 else "none"

    def how_far(self):
        moved_mm = round(2 * (self.bench.saw.log_mm - self._chalk_mm)) / 2
        return f"{abs(moved_mm):g} {'towards' if moved_mm > 0 else 'away'}"

    def switch_on(self, meanwhile=None):
        self._meanwhile = meanwhile or self._meanwhile
        saw = self.bench.saw
        if self.bench.file.machine.feed.drive != "none":
            self.manual_work.place_log(400)
        saw.motor_on = True
        if self.impatient:
            began_s = saw.time_s
            saw.imposed_rpm = lambda time_s, _: min(1, 1.5 * (time_s - began_s)) * saw.supply_rpm
        self.pause(until=lambda: abs(saw.rpm) > 0.995 * abs(saw.supply_rpm))

    def coast(self):
        self.bench.saw.motor_on, told = False, len(self.screen)
        if not self.impatient:
            self.pause(until=lambda: "You may brake" in "".join(self.screen[told:]))
        return self.switch_off()

    def switch_off(self):
        self.manual_work.brake()
        self.pause(0)
        return "yes"

    def mend(self):
        mends, self.mends = self.mends, False
        if mends:
            repair(self.bench)
        return "yes" if mends else "no"


class Site:
    """A machine at rest, a blank board, and the file that `framesaw init` wrote."""

    def __init__(self, path, *miswirings, settings=(), truth=(), like=None, noise=None, **operator):
        """`path` is the file, or a folder for a new one. `truth` are settings of the real machine alone."""
        self.path = path / "machine.toml" if path.is_dir() else path
        if path.is_dir():
            file = mill_file(like, [QUICK[0], *settings]) if like else load_machine(None, [*QUICK, *settings])
            self.path.write_text(file.text + "# Checked by the day shift, пила № 2\n", encoding="utf-8")
        self.bench = SimBench(load_machine(self.path, truth), logs=(), running=False, configured=False, noise=noise)
        miswire(self.bench, miswirings)
        self.bench.run(noise.servo_boot_s if noise else 0)
        self.millwright = Millwright(self.bench, **operator)
        self.reconnect()

    def reconnect(self):
        self.controller = connect(self.bench.open_port())
        return self.controller

    @property
    def machine(self):
        return load_machine(self.path).machine

    def job(self):
        return CommissionJob(self.path, self.controller, self.millwright)

    def commission(self, *steps):
        return commission(self.job(), select_steps(steps))
