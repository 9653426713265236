"""Runs under MicroPython for Unix: the ESP32's board code on drivers that do nothing, with batches of every size."""

import builtins
import sys
from array import array

import micropython

STEPS, TICK = map(int, sys.argv[1:])
counts = {"now_us": 0, "locked": 0, "listed": 0, "wrong": 0}


class Driver:
    IN = OUT = PULL_DOWN = INCREMENT = DECREMENT = NORMAL = REVERSE = 0

    def __init__(self, *_, **__):
        pass

    def value(self, level=0):
        return 0

    def memory(self, data=None):
        return b""

    def wait_done(self, timeout=0):
        pass

    def write_readinto(self, sent, received):
        pass

    def write_pulses(self, clocks, levels):
        counts["listed"] += len(levels) // 2
        for at in range(len(levels) if counts["now_us"] else 0):
            counts["wrong"] += levels[at] != at & 1

    init = start = deinit = __init__


class Modules:
    Pin = Timer = RTC = PWM = SPI = ADC = PCNT = RMT = Driver
    PWRON_RESET, WDT_RESET, SOFT_RESET = 1, 3, 5
    reset_cause = disable_irq = staticmethod(lambda: 1)
    enable_irq = sleep_us = staticmethod(lambda _: None)
    ticks_us = ticks_ms = staticmethod(lambda: counts["now_us"])
    bytearray_at = staticmethod(lambda _, size: array("l", [0] * size))


builtins.ptr8 = builtins.ptr32 = lambda words: words
sys.modules.update(dict.fromkeys(("machine", "esp", "esp32", "time", "uctypes"), Modules))
board = __import__("framesaw.firmware.boards.esp32.board", None, None, ["*"]).Esp32Board(True)
m = __import__("framesaw.firmware.controller", None, None, ["*"]).BoardController(board).memory
drivers = board._drivers
control = drivers.tick


def tick(m):
    control(m)
    m[STEPS] = m[TICK] * 37 % 201 - 100
    micropython.heap_lock()
    counts["locked"] += micropython.heap_unlock()


drivers.tick = tick
for number in range(600):
    counts["now_us"] += 1000 if number % 9 else 3000
    drivers.counter_registers[0], drivers.counter_registers[1] = number * 43 % 16384, number // 190
    counts["listed"] = 0
    board._on_timer(None)
    counts["wrong"] += counts["listed"] != abs(m[STEPS])
print("ticks", m[TICK], "locked", counts["locked"], "wrong", counts["wrong"], "raised", board.health[2])
