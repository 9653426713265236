"""The thickest chip that the simulated teeth cut through the firmware: at each rate, and behind a real drive."""

import sys

from framesaw.hil.plant.drives import LoopServo
from framesaw.hil.sim.simulator import SimBench
from framesaw.hil.sim.trial import steady_chip_mm
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Panel

LOOP = ("servo.loop_hz=15", "servo.loop_delay_ms=3")
# With the most chip allowed, in mm. Between 100, 75 and 50 % it lies on the straight line.
RATES = {100: 2.25, 90: 2.05, 75: 1.75, 62: 1.52, 55: 1.39, 50: 1.30, 25: 1.30}


def feeding(*settings: str, loop_share: float = 1.0) -> SimBench:
    bench = SimBench(load_machine(None, settings))
    if isinstance(bench.saw.feed, LoopServo):
        bench.saw.feed.loop_hz *= loop_share
    bench.run(1.5)
    bench.press(Panel.START, 0.1)
    return bench


def main() -> int:
    plain = feeding()
    rows = [(f"rate {percent} %", steady_chip_mm(plain, percent / 100), most) for percent, most in RATES.items()]
    for name, bench, most in (
        ("15 Hz loop with 3 ms of delay", feeding(*LOOP), 2.35),
        ("  true loop 25 % slower", feeding(*LOOP, loop_share=0.75), None),
        ("  true loop 25 % faster", feeding(*LOOP, loop_share=1.25), None),
        ("  1 mm of backlash", feeding(*LOOP, "servo.backlash_mm=1"), None),
        ("constant feed", feeding("feed.law=constant"), None),
    ):
        rows.append((name, steady_chip_mm(bench, 1.0), most))
    print("Thickest chip of any tooth (simulator, the example machine)")
    for name, chip_mm, most in rows:
        verdict = f"   at most {most:.2f}   {'ok' if chip_mm <= most else 'MISSED'}" if most else ""
        print(f"  {name:<32}{chip_mm:.2f} mm{verdict}")
    return 0 if all(chip_mm <= most for _, chip_mm, most in rows if most) else 1


if __name__ == "__main__":
    sys.exit(main())
