"""PIO, SPI, PWM and DMA. Expected times are counted from the programs, at 8 ns a cycle."""

import binascii

import numpy as np
import pytest

from framesaw.hil.chip.devices import EmulatedAds131m04
from framesaw.hil.chip.pico import Pico
from framesaw.hil.chip.port import ChipPort
from framesaw.hil.chip.repl import Repl

pytestmark = pytest.mark.chip


def cycles_of(pico, pin):
    return np.round([edge.time_s / 8e-9 for edge in pico.edges if edge.pin == pin]).astype(int)


@pytest.mark.parametrize("divider", [1, 5, 125])
def test_pio_delays_side_set_and_divider(pico, repl, divider):
    pico.watch(2)
    repl.run(f"""
@rp2.asm_pio(sideset_init=rp2.PIO.OUT_LOW)
def pulses():
    pull()
    mov(x, osr)
    label("pulse")
    set(y, 20).side(1)[2]
    label("high")
    jmp(y_dec, "high")[1]
    jmp(x_dec, "pulse").side(0)[6]
machine_ = rp2.StateMachine(0, pulses, freq=125_000_000 // {divider}, sideset_base=Pin(2))
machine_.active(1)
machine_.put(2)
time.sleep_ms(1)
""")
    high, low = (3 + 21 * 2) * divider, 7 * divider
    assert list(np.diff(cycles_of(pico, 2))) == [high, low, high, low, high]


def test_a_joined_fifo_holds_eight_words(repl):
    printed = repl.run("""
for number, join in enumerate((rp2.PIO.JOIN_NONE, rp2.PIO.JOIN_RX)):
    @rp2.asm_pio(fifo_join=join)
    def fill(): push()
    machine_ = rp2.StateMachine(number, fill)
    machine_.active(1)
    print(machine_.rx_fifo())
""")
    assert printed.split() == ["4", "8"]


@pytest.mark.parametrize(("sender", "receiver"), [(0, 1), (1, 0)])
def test_an_irq_flag_reaches_another_machine_in_the_next_cycle(pico, repl, sender, receiver):
    pico.watch(2, 3)
    repl.run(f"""
@rp2.asm_pio(sideset_init=rp2.PIO.OUT_LOW)
def send():
    pull()
    irq(4).side(1)
@rp2.asm_pio(set_init=rp2.PIO.OUT_LOW)
def receive():
    wait(1, irq, 4)
    set(pins, 1)
machines = rp2.StateMachine({sender}, send, sideset_base=Pin(2)), rp2.StateMachine({receiver}, receive, set_base=Pin(3))
for each in machines: each.active(1)
machines[0].put(0)
""")
    assert cycles_of(pico, 3)[0] - cycles_of(pico, 2)[0] == 2


def test_pio_and_pin_interrupts_reach_python(pico, repl):
    repl.run("""
@rp2.asm_pio()
def on_rise():
    wait(1, gpio, 7)
    irq(rel(0))
    wait(0, gpio, 7)
seen = []
machine_ = rp2.StateMachine(0, on_rise)
machine_.irq(lambda _: seen.append("pio"))
machine_.active(1)
Pin(7, Pin.IN).irq(lambda _: seen.append("pin"), Pin.IRQ_FALLING)
""")
    pico.drive((pico.time_s + 0.005 * i, 7, i % 2) for i in range(1, 5))
    assert repl.run("time.sleep_ms(30); print(*seen)") == "pio pin pio pin\n"


def test_pwm_has_its_period_and_duty(pico, repl):
    repl.run("fast = PWM(Pin(0), freq=7_812_500, duty_u16=32768); slow = PWM(Pin(4), freq=10_000, duty_u16=16384)")
    pico.watch(4)
    pico.run(0.001)
    assert pico.clock_hz(0) == pytest.approx(125e6 / 16)
    assert set(np.diff(cycles_of(pico, 4))) == {3125, 9375}


def test_dma_feeds_pio_at_its_pace(pico, repl):
    pico.watch(2)
    repl.run("""
@rp2.asm_pio(out_init=rp2.PIO.OUT_LOW, autopull=True, pull_thresh=1, out_shiftdir=rp2.PIO.SHIFT_RIGHT)
def levels(): out(pins, 1)
machine_ = rp2.StateMachine(0, levels, freq=1_000_000, out_base=Pin(2))
machine_.active(1)
dma = rp2.DMA()
data = bytes([1, 0] * 50)
dma.config(read=data, write=machine_, count=100, ctrl=dma.pack_ctrl(size=0, inc_write=False, treq_sel=0), trigger=True)
time.sleep_ms(1)
""")
    assert list(np.diff(cycles_of(pico, 2))) == [125] * 99


def test_the_dma_sniffer_gives_the_ccitt_crc(repl):
    printed = repl.run("""
dma = rp2.DMA()
mem32[0x50000434] = 2 << 5 | dma.channel << 1 | 1
mem32[0x50000438] = 0xFFFF
copy = bytearray(9)
dma.config(read=b"123456789", write=copy, count=9, ctrl=dma.pack_ctrl(size=0, sniff_en=True), trigger=True)
print(copy.decode(), mem32[0x50000438])
""")
    assert printed.split() == ["123456789", str(binascii.crc_hqx(b"123456789", 0xFFFF))]


@pytest.mark.parametrize("length", [18, 200], ids=["polled", "dma"])
def test_spi_takes_its_time_on_the_wire(repl, length):
    printed = repl.run(f"""
spi = SPI(0, 500_000, phase=1, sck=Pin(18), mosi=Pin(19), miso=Pin(16))
data = bytearray({length})
before = time.ticks_us()
spi.write_readinto(data, data)
print(time.ticks_us() - before, spi)
""")
    baud = int(printed.split("baudrate=")[1].split(",")[0])
    assert 0 < int(printed.split()[0]) - 8e6 * length / baud < 80


def test_spi_edges_carry_the_same_frame_as_whole_words(pico, repl):
    EmulatedAds131m04(pico, sclk=18, din=19, dout=16).feed(0, [0.1, -0.2, 0.3, 0])
    repl.run("spi = SPI(0, 8_000_000, phase=1, sck=Pin(18), mosi=Pin(19), miso=Pin(16))")
    repl.run("time.sleep_ms(5); spi.read(18)")
    read = "time.sleep_ms(1); print(spi.read(18).hex())"
    whole = repl.run(read)
    pico.watch(18)
    assert repl.run(read) == whole
    assert len(pico.edges) == 2 * 8 * 18


def test_one_boards_pio_answers_anothers_spi(pico, repl):
    other = Pico(beside=pico)
    pico.wire(18, other, 2)
    other.wire(3, pico, 16)
    Repl(ChipPort(other)).run("""
import machine, rp2
@rp2.asm_pio(out_init=rp2.PIO.OUT_LOW, autopull=True)
def answer():
    wait(1, gpio, 2)
    out(pins, 1)
    wait(0, gpio, 2)
machine.Pin(2, machine.Pin.IN)
machine_ = rp2.StateMachine(0, answer, out_base=machine.Pin(3))
machine_.put(0x12345678)
machine_.put(0x9ABCDEF0)
machine_.active(1)
""")
    printed = repl.run("print(SPI(0, 8_000_000, phase=1, sck=Pin(18), mosi=Pin(19), miso=Pin(16)).read(8).hex())")
    assert printed == "123456789abcdef0\n"
