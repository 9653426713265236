"""The contacts and buttons. Each has a filter of its own, so noise on one never holds up another."""

from framesaw.firmware.control.alarms import count_disturbance
from framesaw.firmware.control.inputs import panel_bits
from framesaw.shared.layout.codes import Disturbance, Panel
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.panel import Buttons, Contact

OK_INPUTS = Panel.INTERLOCK_OK | Panel.SERVO_OK | Panel.STOP_OK
JOG_BUTTONS = Panel.JOG_FORWARD | Panel.JOG_BACK
MOTION_BUTTONS = Panel.START | JOG_BUTTONS
_CLOSING_US = 16_000  # longer than opening, which errs towards stopping
_RELEASE_US = 50_000
_BOUNCE_US = 5000  # back in its old position for this long, it was noise


def read_panel(m: Memory) -> None:
    panel = m.panel
    raw = ((panel_bits(m.inputs) ^ OK_INPUTS) & panel.wired) ^ OK_INPUTS
    panel.pressed = 0
    busy: int = (raw ^ panel.closed) | panel.changing | panel.unreleased
    number = 0
    while busy:
        if busy & 1:
            _follow_contact(m, m.contacts[number], raw)
        busy >>= 1
        number += 1


def _follow_contact(m: Memory, contact: Contact, raw: int) -> None:
    """The time in its new position counts up, and the time in its old one counts down."""
    panel, bit = m.panel, 1 << contact.index
    dt_us = min(m.clock.dt_us, m.clock.late_us)  # one late tick has seen it only once
    if (raw ^ panel.closed) & bit:
        panel.changing |= bit
        contact.changing_us = max(contact.changing_us, 0) + dt_us
        if contact.changing_us > contact.filter_us + (_CLOSING_US if raw & bit else 0):
            _change_over(panel, contact, bit)
    elif panel.changing & bit:
        contact.changing_us -= dt_us
        if contact.changing_us < -_BOUNCE_US:
            panel.changing ^= bit
            count_disturbance(m, Disturbance.CONTACT_NOISE)
    if panel.unreleased & bit:
        contact.released_us = 0 if raw & bit else contact.released_us + dt_us
        if contact.released_us >= _RELEASE_US:
            panel.unreleased ^= bit
            panel.stuck &= panel.unreleased


def _change_over(panel: Buttons, contact: Contact, bit: int) -> None:
    panel.changing ^= bit
    panel.closed ^= bit
    contact.changing_us = 0
    if panel.closed & bit:
        panel.pressed |= bit ^ (bit & panel.unreleased)
        panel.unreleased |= bit & MOTION_BUTTONS
        contact.released_us = 0
    elif bit == Panel.STOP_OK:
        panel.stop_came = 1


def demand_release(m: Memory) -> None:
    """After a stop, a fault or power-up, a start or a jog needs a real release. One that is held now may be stuck."""
    panel = m.panel
    panel.unreleased = panel.wired & MOTION_BUTTONS
    panel.stuck = panel.closed & MOTION_BUTTONS
    panel.pressed &= Panel.RESET
    panel.stuck_us = panel.stop_came = 0
    for number in range(len(Panel)):
        m.contacts[number].released_us = 0
