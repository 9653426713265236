"""The Pico behind a session."""

from machine import Pin

from framesaw.firmware.compat import Buffer
from framesaw.hil.rig.firmware import adc, gpio, player
from framesaw.hil.rig.firmware.protocol import BATCH_STEPS, STEP_BYTES
from framesaw.hil.rig.firmware.session import RigHardware

_EVENTS_PER_REPORT_MAX = 500  # what a frame holds


class Pins(RigHardware):
    def __init__(self) -> None:
        self._events = memoryview(player.events)

    def start(self, adc_clock_hz: int, noise_counts: int) -> None:
        adc.start(adc_clock_hz, noise_counts)
        player.start()

    def stop(self) -> None:
        player.stop()
        adc.stop()
        for number in gpio.DRIVEN + gpio.SENSED:
            Pin(number, Pin.IN, Pin.PULL_UP if number == gpio.ADC_CS else Pin.PULL_DOWN)
        player.clear()
        adc.clear()

    def in_hand(self) -> int:
        return int(player.state[player.WRITTEN] - player.state[player.PLAYED])

    def add_steps(self, batch: Buffer) -> None:
        state = player.state
        at = state[player.WRITTEN] % player.RING_STEPS * STEP_BYTES
        player.steps[at : at + len(batch)] = batch
        state[player.WRITTEN] += BATCH_STEPS

    def steps_ended(self) -> int:
        return int(player.state[player.PLAYED] - 1)

    def trouble(self) -> int:
        return int(player.state[player.TROUBLE] or adc.state[adc.TROUBLE])

    def adc_frames(self) -> int:
        return int(adc.state[adc.FRAMES])

    def take_events(self) -> bytes:
        state = player.state
        first = state[player.EVENTS_SENT] % player.RING_EVENTS
        count = state[player.EVENTS_MADE] - state[player.EVENTS_SENT]
        count = min(count, _EVENTS_PER_REPORT_MAX)
        events = bytes(self._events[8 * first : 8 * (first + count)])
        if len(events) < 8 * count:
            events += bytes(self._events[: 8 * count - len(events)])
        state[player.EVENTS_SENT] += count
        return events
