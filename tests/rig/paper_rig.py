"""The rig's real protocol code with no Pico under it: its pins are the world of a simulated controller."""

import struct
from collections import deque

from framesaw.hil.plant.sensors import AdcFault, Signals
from framesaw.hil.rig import rig_mode
from framesaw.hil.rig.bench import RigBench
from framesaw.hil.rig.firmware import protocol
from framesaw.hil.rig.firmware.session import RigHardware, RigSession
from framesaw.hil.sim.simulator import SimBench

OPEN = Signals(0, 0, 0, None, (0, 0, 0, 0), 0, AdcFault.NONE)


def signed(field):
    return (field + 512) % 1024 - 512


class PaperPins(RigHardware):
    def __init__(self):
        self.sim = None

    def stop(self):
        self.playing, self.steps, self.events, self.signals = False, deque(), [], OPEN
        self.elapsed_us = self.problem = self.up = self.down = self.outputs = self.last_us = 0

    def start(self, adc_clock_hz, noise_counts):
        self.playing = True

    def in_hand(self):
        return len(self.steps)

    def add_steps(self, batch):
        self.steps += struct.iter_unpack(protocol.STEP, batch)

    def steps_ended(self):
        return self.elapsed_us // 1000

    def trouble(self):
        return self.problem

    def adc_frames(self):
        return int(self.playing)

    def take_events(self):
        events, self.events = self.events, []
        return b"".join(struct.pack(protocol.EVENT, *event) for event in events)

    def step(self, dt_s, steps, outputs):
        if self.playing and not self.steps and not self.elapsed_us % 1000:
            self.playing, self.problem = False, protocol.UNDERRUN
        if not self.playing:
            return self.signals._replace(panel=0, index_count=None)
        index_count, fault = None, self.signals.adc_fault
        if self.elapsed_us % 1000 == 0:
            moves, flags, *inputs = self.steps.popleft()
            self.moves = [signed(moves >> shift) for shift in (0, 10, 20)]
            self.before_index = (flags >> 16) - 1
            self.from_count, fault = round(self.signals.crank), list(AdcFault)[flags >> 8 & 255]
            self.signals = self.signals._replace(panel=flags & 255, analog=[counts << 8 for counts in inputs])
        if outputs != self.outputs:
            self.outputs = outputs
            self.events.append((self.elapsed_us, protocol.OUTPUTS_EVENT | outputs))
        self.elapsed_us += round(dt_s * 1e6)
        crank, drive, log = (at + move * dt_s * 1000 for at, move in zip(self.signals, self.moves, strict=False))
        if 0 <= self.before_index <= abs(crank - self.from_count):
            index_count, self.before_index = self.from_count + self.before_index * (-1 if self.moves[0] < 0 else 1), -1
        if steps:
            self.up, self.down, self.last_us = self.up + max(steps, 0), self.down - min(steps, 0), self.elapsed_us
        if self.elapsed_us % 1000 == 0:
            self.events.append((self.last_us, self.up % 2**14 << 14 | self.down % 2**14))
        self.signals = self.signals._replace(
            crank=crank, drive=drive, log=log, index_count=index_count, adc_fault=fault
        )
        return self.signals


class PaperPort:
    """The rig's port. Each read that has to wait takes a millisecond."""

    name, timeout = "the paper rig", 1.0

    def __init__(self):
        self.pins = PaperPins()
        self.session = RigSession(self.pins)
        self.unread, self.time_s = bytearray(), 0.0

    def clock(self):
        return self.time_s

    def write(self, line):
        self.unread += self.session.hear(line)

    def run(self, milliseconds):
        for _ in range(milliseconds):
            self.time_s += 0.001
            if self.pins.sim:
                self.pins.sim.run(0.001)
            else:
                self.pins.step(0.001, 0, 0)
            self.unread += self.session.report()

    def read(self, size):
        if len(self.unread) < size:
            self.run(1)
        data = bytes(self.unread[:size])
        del self.unread[:size]
        return data


def paper_bench(monkeypatch, file=None, **options):
    """The simulated controller has no prompt, so it is not borrowed but made."""
    rig, sim = PaperPort(), SimBench(file)
    rig.pins.sim, sim.world = sim, rig.pins

    def restart(port, files, after_s):
        port.sleep(after_s)
        for name, data in files.items():
            sim.replace_file(name, data)
        sim.power_cycle()

    for name in ("check_idle", "borrow", "give_back"):
        monkeypatch.setattr(rig_mode, name, lambda *_: None)
    monkeypatch.setattr(rig_mode, "restart", restart)
    return RigBench(file, port=sim.open_port(), rig=rig, **options)
