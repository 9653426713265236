"""The rig as an ADS131M04, read over its pins by a second emulated Pico at 12 MHz. Values are the datasheet's."""

import ast
from binascii import crc_hqx

import numpy as np
import pytest

from framesaw.hil.chip.pico import Pico
from framesaw.hil.chip.port import ChipPort
from framesaw.hil.chip.repl import Repl
from framesaw.hil.plant.sensors import AdcFault, Signals
from framesaw.hil.rig.emulated import rig_contents
from framesaw.hil.rig.firmware import gpio
from framesaw.hil.rig.link import RigError, RigLink

pytestmark = pytest.mark.chip

INPUTS = (0x123400, -0x400000, 9e6, -9e6)
READ, WRITE = 0xA000, 0x6000
MASTER = """
import time
from machine import Pin, SPI
select, ready = Pin(17, Pin.OUT, value=1), Pin(20, Pin.IN)
spi = SPI(0, 12_000_000, polarity=0, phase=1, sck=Pin(18), mosi=Pin(19), miso=Pin(16))
def frame(*words, size=18):
    sent = (b''.join((word << 8).to_bytes(3, 'big') for word in words) + bytes(18))[:size]
    received = bytearray(size)
    select(0); spi.write_readinto(sent, received); select(1)
    time.sleep_us(100)
    return bytes(received)
def samples(count):
    null, frames = bytes(18), [bytearray(18) for _ in range(count + 4)]
    for received in frames:
        while ready():
            pass
        select(0); spi.write_readinto(null, received); select(1)
        time.sleep_us(60)
    return [bytes(received) for received in frames[4:]]
"""


class Bus:
    def __init__(self, rig):
        self.rig, self.master = rig, Pico(beside=rig)
        for pin in (gpio.ADC_MISO, gpio.ADC_DRDY):
            rig.wire(pin, self.master, pin)
        for pin in (gpio.ADC_CS, gpio.ADC_SCK, gpio.ADC_MOSI):
            self.master.wire(pin, rig, pin)
        self.link = None
        self.repl = Repl(ChipPort(self.master, advance=self.advance))
        self.repl.run(MASTER)

    def start(self, noise=0):
        self.link = None
        self.signals = Signals(0, 0, 0, None, INPUTS, 0, AdcFault.NONE)
        link = RigLink(ChipPort(self.rig))
        link.send([self.signals] * 32)
        link.start(8_192_000, noise)
        link.receive()
        self.link = link

    def advance(self, seconds):
        if not self.link:
            return self.master.run(seconds, until_data=True)
        while self.link.steps_given < self.link.steps_reported + 32:
            self.link.send([self.signals])
            if self.signals.adc_fault is AdcFault.RESET:
                self.signals = self.signals._replace(adc_fault=AdcFault.NONE)
        return self.link.receive()

    def change(self, **fields):
        self.signals = self.signals._replace(**fields)
        for _ in range(6):
            self.advance(0)

    def ask(self, expression):
        return ast.literal_eval(self.repl.run(f"print(repr({expression}))"))

    def answers(self, *commands):
        """The answer to each, which comes in the frame after it."""
        frames = self.ask(f"[frame(*words) for words in {[*commands, (0,)]!r}]")
        assert all(map(sound, frames))
        return [int.from_bytes(frame[:2]) for frame in frames[1:]]

    def set_up(self):
        self.answers((WRITE | 2 << 7 | 2, 0x0110, 0x0F0E, 0x7777))


def sound(frame):
    return frame[15:] == crc_hqx(frame[:15], 0xFFFF).to_bytes(2) + b"\0"


def readings(frame):
    return tuple(int.from_bytes(frame[at : at + 3], signed=True) for at in (3, 6, 9, 12))


@pytest.fixture(scope="module")
def wired(emulator):
    with Pico(rig_contents()) as rig:
        yield Bus(rig)


@pytest.fixture
def bus(wired):
    wired.start()
    return wired


def test_registers_after_a_reset(bus):
    reset, identity, status, *rest = bus.answers((0x0011,), *((READ | address << 7,) for address in (0, 1, 2, 3, 4, 6)))
    assert (reset, identity >> 8, status & 0xFFF0, rest) == (0xFF24, 0x24, 0x0500, [0x0510, 0x0F0E, 0, 0x0600])


def test_writes_are_acknowledged_and_read_back_unless_it_is_locked(bus):
    gain = 4 << 7
    assert bus.answers((WRITE | 3 << 7 | 1, 0x0F12, 0x1234), (READ | 3 << 7,), (READ | gain,)) == [
        0x4181,
        0x0F12,
        0x1234,
    ]
    lock, status, kept, unlock = bus.answers((0x0555,), (WRITE | gain, 0x7777), (READ | gain,), (0x0655,))
    assert (lock, status >> 8, kept, unlock) == (0x0555, 0x85, 0x1234, 0x0655)
    assert bus.answers((WRITE, 0), (READ,))[1] >> 8 == 0x24  # the ID cannot be written


def test_samples_follow_the_gain_and_clip(bus):
    assert readings(bus.ask("samples(1)")[0])[:2] == (0x123400 // 128, -0x400000 // 128)
    bus.set_up()
    frames = bus.ask("samples(20)")
    assert all(map(sound, frames))
    assert {(frame[:3], readings(frame)) for frame in frames} == {
        (b"\x01\x0f\0", (0x123400, -0x400000, 0x7FFF00, -0x800000))
    }


def test_noise_is_as_asked(bus):
    bus.start(noise=1000)
    bus.set_up()
    found = np.array([readings(frame) for frame in bus.ask("samples(200)")])
    assert found[:, :2].std(axis=0) == pytest.approx([1000, 1000], rel=0.15)
    assert found[:, :2].mean(axis=0) == pytest.approx(INPUTS[:2], abs=250)
    assert (found[:, 2].max(), found[:, 3].min()) == (0x7FFFFF, -0x800000)


@pytest.mark.parametrize(("osr_code", "rate_hz"), [(4, 2000), (5, 1000)])
def test_data_ready_comes_at_the_rate_of_the_osr(bus, osr_code, rate_hz):
    bus.answers((WRITE | 3 << 7, 0x0F02 | osr_code << 2))
    bus.rig.watch(gpio.ADC_DRDY)
    bus.ask("len(samples(50))")
    falls_s = [edge.time_s for edge in bus.rig.edges if not edge.level][-42:-1]
    assert 40 / (falls_s[-1] - falls_s[0]) == pytest.approx(rate_hz, rel=0.003)


def test_a_step_in_the_torque_takes_three_samples_to_pass(bus):
    bus.answers((WRITE | 3 << 7 | 1, 0x0F16, 0x7777))  # 1000 samples a second
    bus.change(analog=(0, 0, 0, 0))
    bus.repl.start("print(samples(100))")
    bus.change(analog=(2**20, 2**20, 0, 0))
    shares = np.array([readings(frame)[:2] for frame in ast.literal_eval(bus.repl.finish())]) / 2**20
    first = np.argmax(shares[:, 1])  # the other channels follow at once
    before, *rising, after = shares[first - 1 : first + 4, 0]
    assert (before, after) == (0, 1)
    assert rising[0] <= 1 / 6 <= rising[1] <= 5 / 6 <= rising[2]
    assert 0.95 < sum(rising) <= 2.05  # the delay is 1.5 samples, less the part of one that had passed


def test_each_fault(bus):
    bus.start(noise=1000)
    bus.set_up()
    bus.change(adc_fault=AdcFault.BAD_CRC)
    assert not any(map(sound, bus.ask("samples(5)")))

    bus.change(adc_fault=AdcFault.FROZEN, analog=(0, 0, 0, 0))
    (frozen,) = set(bus.ask("samples(5)"))
    assert sound(frozen)
    assert readings(frozen)[0] == pytest.approx(INPUTS[0], abs=3000)

    bus.change(adc_fault=AdcFault.NO_DATA_READY, analog=INPUTS)
    statuses, _, ready = bus.ask("[frame()[1] for _ in range(3)], time.sleep_ms(5), ready()".join("()"))
    assert (statuses, ready) == ([15, 15, 0], 1)  # the two samples that it held, and no more

    bus.change(adc_fault=AdcFault.RESET)
    frame = bus.ask("samples(1)")[0]
    assert sound(frame)
    assert frame[0] == 0x05
    assert readings(frame)[0] == pytest.approx(INPUTS[0] / 128, abs=30)


def test_a_frame_cut_short_is_dropped(bus):
    bus.set_up()
    _, _, first, second = bus.ask("(frame(0x0011, size=4), time.sleep_ms(1), frame(0xA200), frame())")
    assert sound(first)
    assert second[:2] == b"\x77\x77"


@pytest.mark.parametrize("words", [(READ | 3,), (WRITE | 2 << 7, 0x0310)], ids=["several registers", "32-bit words"])
def test_what_it_cannot_imitate_ends_the_run(bus, words):
    with pytest.raises(RigError, match="a feature of the ADS131M04 that the rig lacks"):  # noqa: PT012
        bus.ask(f"frame(*{words!r})")
        bus.change()
    bus.link = None
    bus.repl = Repl(bus.repl.port)


def test_a_frame_that_comes_before_its_answer_is_ready_ends_the_run(bus):
    with pytest.raises(RigError, match="before the answer to the last one was ready"):  # noqa: PT012
        bus.ask("frame(0xA000, size=18) and (select(0), spi.write(bytes(27)), select(1))")
        bus.change()
    bus.link = None
    bus.repl = Repl(bus.repl.port)
