"""The stages as viper and as bytecode, timed on one emulated Pico over the same logged ticks."""

from framesaw.hil.chip.flashed import flashed_contents
from framesaw.hil.chip.pico import Pico
from framesaw.hil.chip.port import ChipPort
from framesaw.hil.chip.repl import Repl
from framesaw.hil.runtimes.logged import log_a_run, replay
from framesaw.host.builder.modules import control_sources
from framesaw.host.flash.bundle import compile_text
from framesaw.shared.layout.memory import INPUT_WORDS

_CONTROL = "framesaw.firmware.control."
_TICKS = 760  # a revolution

_TIMING = f"""
import array, gc, time
def words(name):
    with open(name, "rb") as file:
        return array.array("i", file.read())
inputs = memoryview(words("inputs.bin"))
def nothing(m): pass
def total_us(tick):
    m, spent = words("memory.bin"), 0
    view = memoryview(m)
    for at in range(0, len(inputs), {INPUT_WORDS}):
        view[:{INPUT_WORDS}] = inputs[at : at + {INPUT_WORDS}]
        if gc.mem_free() < 20_000: gc.collect()
        before = time.ticks_us()
        tick(m)
        spent += time.ticks_diff(time.ticks_us(), before)
    print(spent, bytes(m).hex())
import {_CONTROL}tick as viper, plain_tick
for tick in (viper.tick, plain_tick.tick, nothing): total_us(tick)
"""


def _as_bytecode() -> dict[str, bytes]:
    text = control_sources(for_board=False)["tick"].replace("@micropython.viper", "")
    return {"plain_tick.mpy": compile_text(text, "armv6m", "plain_tick.py")}


def cycles_per_tick() -> tuple[float, float]:
    """Viper's and bytecode's, with no garbage collection."""
    run = log_a_run(feed_s=1.2, from_boot=False)
    first = len(run.records) - _TICKS - 400  # before the trip that ends the run
    memories = [m.tobytes() for at, m in enumerate(replay(run)) if at in (first - 1, first + _TICKS - 1)]
    inputs = b"".join(record[:INPUT_WORDS].tobytes() for record in run.records[first : first + _TICKS])
    files = _as_bytecode() | {"main.py": b"", "memory.bin": memories[0], "inputs.bin": inputs}
    with Pico(flashed_contents(files)) as pico:
        viper, bytecode, empty = (line.split() for line in Repl(ChipPort(pico)).run(_TIMING, 120).splitlines())
    if not viper[1] == bytecode[1] == memories[1].hex():
        raise RuntimeError("viper, bytecode and CPython did not end in the same state")
    return (int(viper[0]) - int(empty[0])) * 125 / _TICKS, (int(bytecode[0]) - int(empty[0])) * 125 / _TICKS
