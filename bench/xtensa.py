"""Instructions of the ESP32's whole tick as Xtensa code under QEMU, and the feed that its model loses."""

import sys
from statistics import median

from framesaw.hil.esp32.bench import Esp32Bench
from framesaw.hil.esp32.costs import Costs
from framesaw.hil.xtensa.flashed import XtensaBench
from framesaw.hil.xtensa.tools import why_unavailable
from framesaw.host.link.controller import Controller, connect
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import State
from framesaw.shared.layout.wire import Stream

EVERY_SENSOR = ["board.chip=esp32s3", "loads.tension.source=hx711"]
INSTRUCTIONS_MAX, LOST_PERCENT_MAX, PUSH_MAX_S = 15_000, 0.2, 5.0


def report(what: str, value: float, most: float) -> bool:
    print(f"  {what} {value:g}, at most {most:g}: {'ok' if value <= most else 'MISSED'}")
    return value <= most


def feeding(bench: Esp32Bench) -> Controller:
    controller = connect(bench.open_port())
    controller.wait_until(lambda status: status.state == State.READY, 3.0)
    controller.subscribe(Stream.TICKS)
    controller.start()
    return controller


def count_instructions() -> bool:
    with XtensaBench(load_machine(None, EVERY_SENSOR)) as bench:
        controller = feeding(bench)
        bench.instructions.clear()
        controller.wait(2.0)
        counts, interpreter = bench.instructions, bench.chip.costs.tick_interpreter
        print(f"The ESP32-S3's tick as Xtensa code (QEMU), every sensor fitted, streaming: {len(counts)} ticks")
        print(f"  its own instructions: median {median(counts):.0f}, most {max(counts)}")
        print(f"  bytes of machine code: {sum(bench.processor.code_bytes.values())}")
    return report(f"median with the interpreter's {interpreter}:", median(counts) + interpreter, INSTRUCTIONS_MAX)


def lose_feed(cycles: float, seconds: float = 30.0) -> bool:
    with Esp32Bench(load_machine(None, EVERY_SENSOR), costs=Costs(cycles_per_instruction=cycles)) as bench:
        controller = feeding(bench)
        controller.wait(seconds)
        status = controller.status()
    lost_percent = status.as_dict()["feed_lost_ms"] / (10 * seconds) if status.state == State.FEEDING else 100
    return report(f"per cent of feed lost at {cycles} cycles an instruction:", round(lost_percent, 3), LOST_PERCENT_MAX)


def push() -> bool:
    with Esp32Bench(load_machine(None, EVERY_SENSOR), running=False) as bench:
        controller = connect(bench.open_port())
        began_s = bench.time_s
        controller.push(compile_machine(load_machine(None, [*EVERY_SENSOR, "feed.jog_mm_s=10"])))
        in_time = report("seconds for a push:", round(bench.time_s - began_s, 1), PUSH_MAX_S)
        return report("bytes dropped:", bench.chip.stdin_lost, 0) and in_time


def main() -> int:
    if reason := why_unavailable():
        print(reason)
    met = [not reason and count_instructions()]
    print("The model of the ESP32-S3, with the costs of hil/esp32/costs.py:")
    met += [lose_feed(3), lose_feed(4), push()]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
