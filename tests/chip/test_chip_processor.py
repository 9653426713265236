import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from framesaw.hil.chip import install
from framesaw.hil.chip.pico import TIMER_IRQ, Pico
from framesaw.hil.chip.port import ChipPort
from framesaw.hil.chip.process import EmulatorError
from framesaw.hil.chip.repl import Repl


def run_script(name):
    command, environment = install.node_command(Path(__file__).with_name(name))
    return json.loads(subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout)


@pytest.mark.chip
def test_translated_code_equals_the_library_core_in_registers_memory_and_cycles(emulator):
    result = run_script("compare_cores.js")
    assert result["differences"] == []
    assert result["blocks"] > 250_000


@pytest.mark.chip
def test_skipping_idle_pio_loops_changes_nothing(emulator):
    result = run_script("compare_pio.js")
    assert result["differences"] == []
    assert min(result["parks"], result["edges"]) > 10_000


@pytest.mark.chip
@pytest.mark.parametrize("miss_cycles", [0, 60])
def test_micropython_takes_the_same_cycles_with_and_without_translation(emulator, miss_cycles):
    source = """
import hashlib, machine
def work():
    return hashlib.sha256(repr(sorted((i * 7919 % 101) / 3 + 2**i for i in range(60)))).digest().hex()
masked = machine.disable_irq()
machine.mem32[0xE000E014] = 0xFFFFFF
machine.mem32[0xE000E018] = 0
machine.mem32[0xE000E010] = 5
for at in range(0x10100000, 0x10104000, 8): machine.mem32[at]  # the cache forgets how the boot's interrupts fell
before = machine.mem32[0xE000E018]
digest = work()
print(digest, before - machine.mem32[0xE000E018])
machine.enable_irq(masked)
"""
    printed = []
    for translate in (True, False):
        with Pico(translate=translate, flash_miss_cycles=miss_cycles) as pico:
            printed.append(Repl(ChipPort(pico)).run(source))
    assert printed[0] == printed[1]
    assert int(printed[0].split()[1]) > 1_000_000


@pytest.mark.chip
def test_a_hard_timer_keeps_time_and_its_cycles_are_counted(pico, repl):
    repl.run("""
@micropython.asm_thumb
def spin(r0):
    label(again)
    sub(r0, 1)
    bne(again)
turns = 1000
def tick(_): spin(turns)
timer = Timer(freq=4000, hard=True, callback=tick)
""")
    cycles = []
    for turns in (1000, 3000):
        repl.run(f"turns = {turns}")
        pico.interrupts.clear()
        pico.log_interrupts()
        pico.run(0.1)
        ticks = [entry for entry in pico.interrupts if entry.irq == TIMER_IRQ and entry.cycles > 3 * turns]
        assert np.median(np.diff([entry.time_s for entry in ticks])) == pytest.approx(250e-6, abs=1e-7)
        assert len(ticks) == pytest.approx(400, abs=5)
        cycles.append(np.median([entry.cycles for entry in ticks]))
    assert cycles[1] - cycles[0] == 2000 * 3  # a SUBS and a taken branch


@pytest.mark.chip
def test_rewritten_machine_code_is_translated_again(repl):
    for step in (3, 5, 7):
        printed = repl.run(f"""
total = None
import gc; gc.collect()
@micropython.viper
def total() -> int:
    n = 0
    for _ in range(5000): n += {step}
    return n
print(total())
""")
        assert int(printed) == 5000 * step


@pytest.mark.chip
def test_a_wild_pointer_is_reported(repl):
    with pytest.raises(EmulatorError, match="HardFault: write at 0x60000000"):
        repl.run("mem32[0x60000000] = 1")


READ_FLASH = """
import machine
@micropython.viper
def cycles(stride: int, lines: int) -> int:
    page = 0xE000E
    systick, flash, spent = ptr32(page << 12), ptr8(0x10100000), 0
    systick[5] = 0xFFFFFF
    systick[4] = 5
    for _ in range(100):  # the last pass counts
        systick[6] = 0
        for line in range(lines):
            byte = flash[line * stride]
        spent = 0xFFFFFF - systick[6]
    return spent
masked = machine.disable_irq()
print(cycles(8, 2048), cycles(8, 3072), cycles(4, 6144), cycles(8192, 2), cycles(8192, 3))
machine.enable_irq(masked)
"""


@pytest.mark.chip
def test_the_flash_cache_holds_16_kb_in_two_ways_of_8_byte_lines(emulator):
    cycles = []
    for miss_cycles in (0, 60):
        with Pico(flash_miss_cycles=miss_cycles) as pico:
            cycles.append(np.array(Repl(ChipPort(pico)).run(READ_FLASH).split(), int))
    assert list((cycles[1] - cycles[0]) / 60) == pytest.approx([0, 3072, 3072, 0, 3], abs=0.1)


@pytest.mark.chip
@pytest.mark.parametrize("before", ["pass", "mem32[0x40064000] = 0xC1"], ids=["1.10 V", "not settled"])
def test_200_mhz_without_the_raised_core_voltage_is_reported(repl, before):
    with pytest.raises(EmulatorError, match="200 MHz is too fast"):
        repl.run(f"{before}\nmachine.freq(200_000_000)")
