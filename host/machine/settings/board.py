"""The board, its clock, its pins and the guard."""

from framesaw.host.machine.limits import Design
from framesaw.host.machine.schema import Machine
from framesaw.shared.layout.codes import Channel, Chip, Source
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import Pin


def set_board(m: Memory, machine: Machine, design: Design, pins: dict[Pin, int]) -> None:
    m.hardware.chip = Chip[machine.board.chip.upper()]
    m.hardware.clock_mhz = machine.board.clock_mhz
    m.hardware.permit_toggled = machine.board.permit == "toggled"
    m.rate_steps.least_half_percents = round(2 * machine.rate.least_percent)
    m.rate_steps.step_half_percents = round(2 * machine.rate.step_percent)
    for pin, gpio in pins.items():
        m.hardware.gpio[pin] = gpio
    m.clock.period_us = 1_000_000 // design.tick_hz
    m.clock.late_us = m.clock.period_us * 3 // 2
    m.clock.gap_max_us = round(design.max_tick_gap_ms * 1000)


def set_guard(m: Memory, machine: Machine) -> None:
    """After the pins and the load channels."""
    m.guard.boot_us = 900_000 if any(m.cells[channel].source == Source.HX711 for channel in Channel) else 100_000
    m.guard.watch_only = machine.feed.drive == "none"
    m.guard.host_timeout_us = round(machine.board.host_timeout_s * 1e6)
    m.panel.wired = sum(1 << bit for bit in range(7) if m.hardware.gpio[Pin.INTERLOCK + bit] >= 0)
    for number, filter_ms in enumerate(machine.inputs.model_dump().values()):
        m.contacts[number].filter_us = round(1000 * filter_ms)
    is_servo = machine.feed.drive == "servo"
    m.guard.ok_needs_enable = is_servo and machine.servo.ok_needs_enable
    m.guard.enable_delay_us = round(1000 * machine.servo.enable_delay_ms) if is_servo else 0
