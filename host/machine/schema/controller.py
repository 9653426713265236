"""Sections that describe the controller and its protections."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from framesaw.host.machine.schema.section import Section, choice, key

Gpio = Annotated[int, Field(ge=-1, le=48)]


class InputFilters(Section):
    """An input counts as open after this long, and as closed after 16 ms more. Shorter noise is only counted."""

    in_example: ClassVar[bool] = False

    interlock_ms: float = key(4.0, 0.5, 200, "The interlock. A longer time delays its trip")
    servo_ok_ms: float = key(4.0, 0.5, 200, "The feed drive's ready contact")
    stop_ms: float = key(4.0, 0.5, 200, "The stop button")
    start_ms: float = key(4.0, 0.5, 200, "The start button")
    reset_ms: float = key(4.0, 0.5, 200, "The reset button")
    jog_forward_ms: float = key(4.0, 0.5, 200, "The button that jogs forward")
    jog_back_ms: float = key(4.0, 0.5, 200, "The button that jogs back")


class BoardSection(Section):
    """The controller."""

    chip: Literal["rp2040", "esp32", "esp32s3"] = choice("rp2040", "Microcontroller")
    clock_mhz: Literal[125, 200] = choice(125, "Processor clock of an RP2040")
    permit: Literal["steady", "toggled"] = choice(
        "steady", "A toggled permit is a square wave for a charge-pump relay, which drops if the controller hangs"
    )
    tick_hz: int | None = key(
        None, 500, 10000, "Control rate. Default: 4000 on the RP2040, 1000 on an ESP32", examples=[4000]
    )
    max_tick_gap_ms: float | None = key(
        None, 1, 20, "A later tick trips. Default: 2 on the RP2040, 12 on an ESP32", examples=[2.0]
    )
    host_timeout_s: float = key(1.0, 0.3, 10, "A run that the laptop started stops after this long without it")
    pins: dict[str, Gpio] = choice({}, "GPIO numbers that differ from the chip's standard wiring; -1: not wired")


class JamSection(Section):
    """The jam trip. It sees a sudden load in the slowing of the crank, before the coupling feels it."""

    enabled: bool = choice(True, "Trip on a jam")
    level_percent: float = key(50.0, 30, 150, "Smallest jam to trip on, as a share of the release torque")
