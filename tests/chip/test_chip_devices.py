"""The models of the encoder, the drive and the ADCs, read by plain MicroPython."""

import binascii

import numpy as np
import pytest

from framesaw.hil.chip.devices import (
    EmulatedAds131m04,
    EmulatedAnalogueInput,
    EmulatedEncoder,
    EmulatedHx711,
    EmulatedStepper,
)

pytestmark = pytest.mark.chip


def test_the_encoder_makes_evenly_spaced_quadrature_and_an_index(pico):
    encoder = EmulatedEncoder(pico, 2, 3, 4, counts_per_rev=8, position=6.5)
    pico.watch(2, 3, 4)
    encoder.move([0.001, 0.004], [6.5, 9.5])
    encoder.move(0.005, 8.5)
    pico.run(0.01)
    assert [(round(time_s * 1e6), pin, level) for time_s, pin, level in pico.edges] == [
        (1500, 2, 0),
        (2500, 3, 0),
        (2500, 4, 1),
        (3500, 2, 1),
        (3500, 4, 0),
        (4500, 2, 0),
        (4500, 4, 1),
    ]


def test_a_stuck_encoder_line_makes_no_edges(pico):
    encoder = EmulatedEncoder(pico, 2, 3)
    encoder.stick("a", 0)
    pico.watch(2, 3)
    encoder.move(0.01, 40)
    pico.run(0.02)
    assert [edge.pin for edge in pico.edges] == [3] * 20


def test_the_stepper_counts_both_ways_and_finds_the_tightest_timing(pico):
    stepper = EmulatedStepper(pico, step=2, direction=3)
    changes = [(10, 3, 1), (15, 2, 1), (17, 2, 0), (30, 2, 1), (33, 2, 0), (37, 3, 0), (43, 2, 1), (50, 2, 0)]
    pico.drive((time_us * 1e-6, pin, level) for time_us, pin, level in changes)
    pico.run(0.001)
    assert stepper.positions == [1, 2, 1]
    assert stepper.timing() == pytest.approx((2e-6, 10e-6, 5e-6, 7e-6))


class Adc:
    def __init__(self, pico, repl):
        self.repl = repl
        self.model = EmulatedAds131m04(pico, sclk=18, din=19, dout=16, cs=17, drdy=20, clkin=21)
        repl.run("""
select = Pin(17, Pin.OUT, value=1)
clock = PWM(Pin(21), freq=7_812_500, duty_u16=32768)
spi = SPI(0, 8_000_000, phase=1, sck=Pin(18), mosi=Pin(19), miso=Pin(16))
def frame(*words, length=18):
    data = bytearray(length)
    for i, word in enumerate(words): data[3 * i : 3 * i + 2] = word.to_bytes(2, "big")
    select(0); spi.write_readinto(data, data); select(1)
    return data.hex()
""")

    def frame(self, *words, length=18):
        return bytes.fromhex(self.repl.run(f"print(frame(*{words}, length={length}))"))

    def answer(self, *words, length=18):
        self.frame(*words, length=length)
        return self.frame()[:2].hex()

    def codes(self):
        self.repl.run("time.sleep_ms(3)")
        data = self.frame()
        return [int.from_bytes(data[at : at + 3], signed=True) for at in (3, 6, 9, 12)]


@pytest.fixture
def adc(pico, repl):
    return Adc(pico, repl)


def test_the_adc_frame_equals_one_from_a_real_chip(adc):
    adc.model.stop_converting()
    adc.answer(0x0011)
    assert adc.frame().hex() == "050000" + "00" * 12 + "7b8d00"  # TI E2E thread 1601493


def test_the_adc_answers_commands_in_the_next_frame(adc):
    assert adc.answer(0x0011) == "ff24"
    assert adc.answer(0x0011, length=6) == "0011"
    assert adc.answer(0xA000 + (3 << 7)) == "0f0e"
    assert adc.answer(0x6000 + (4 << 7), 0x7654) == "4200"
    assert adc.answer(0x0555) == "0555"
    adc.answer(0x6000 + (4 << 7), 0)
    assert adc.answer(0xA000 + (4 << 7)) == "7654"


def test_the_adc_scales_clips_and_falls_back_to_gain_1_after_a_reset(pico, adc):
    adc.model.feed(pico.time_s, [0.009375 / 2, -0.009375 / 4, 0.02, -0.02])
    adc.frame(0x6000 + (4 << 7), 0x7777)
    adc.frame(0x6000 + (2 << 7), 0x0110)
    assert adc.codes() == [1 << 22, -(1 << 21), 0x7FFFFF, -0x800000]
    assert adc.frame()[:2].hex() == "010f"
    adc.model.reset()
    assert adc.codes()[:2] == [1 << 15, -(1 << 14)]
    assert adc.frame()[:2].hex() == "050f"


def test_the_adc_runs_from_its_clock_pin(pico, adc):
    pico.watch(20)
    pico.run(0.01)
    falls_s = [edge.time_s for edge in pico.edges if not edge.level]
    assert np.diff(falls_s) == pytest.approx(2048 / 7_812_500)
    adc.repl.run("clock.deinit(); time.sleep_ms(1)")
    pico.edges.clear()
    pico.run(0.01)
    assert pico.edges == []


@pytest.mark.parametrize(("osr_code", "delay_ms"), [(3, 0.375), (5, 0.75)])
def test_the_adc_filter_delays_a_ramp_and_its_fifo_holds_two_samples(pico, adc, osr_code, delay_ms):
    adc.frame(0x6000 + (3 << 7), 0x0F02 | osr_code << 2)
    start_s = pico.time_s
    adc.model.feed([start_s, start_s + 1], [[0] * 4, [1.2] * 4])
    pico.watch(20)
    pico.run(0.02)
    adc.model.stop_converting()
    falls_s = [edge.time_s for edge in pico.edges if not edge.level]
    seen_s = [start_s + adc.codes()[0] / 2**23 for _ in range(3)]
    delay_s = delay_ms / 1000 * 8.192 / 7.8125
    assert seen_s == pytest.approx(np.array([falls_s[-2], falls_s[-1], falls_s[-1]]) - delay_s, abs=1e-6)


def test_a_corrupted_adc_frame_fails_its_crc(adc):
    adc.model.corrupt(1)
    assert [binascii.crc_hqx(adc.frame()[:17], 0xFFFF) == 0 for _ in range(2)] == [False, True]


def test_the_hx711_shifts_out_its_value_and_powers_down_on_a_long_pulse(pico, repl):
    model = EmulatedHx711(pico, dout=2, sck=3)
    model.feed(0, -123456)
    repl.run("""
data, clock = Pin(2, Pin.IN), Pin(3, Pin.OUT, value=0)
def read(pulses):
    while data(): pass
    value = 0
    for _ in range(pulses):
        clock(1); clock(0)
        value = value << 1 | data()
    return (value >> pulses - 24) - (1 << 24)
""")
    assert repl.run("print(read(27), read(27))").split() == ["-123456", "-61728"]
    assert repl.run("clock(1); time.sleep_us(70); clock(0); print(read(25))") == "-123456\n"
    assert model.status()[1:] == (3, 1, 1)


def test_an_analogue_input_reads_its_voltage_and_a_pull_loads_it(pico, repl):
    knob = EmulatedAnalogueInput(pico, 27, source_ohm=2500)
    knob.feed([0], [1.65])
    repl.run("adc = machine.ADC(27)")
    read = "print(adc.read_u16() >> 4)"
    assert int(repl.run(read)) == 2048
    repl.run("mem32[0x4001E004 + 4 * 27] = 4")  # sets the pad's pull-down, of 50 kΩ
    assert int(repl.run(read)) == round(2048 * 50 / 52.5)
    knob.cut_wire()
    assert int(repl.run(read)) == 0
