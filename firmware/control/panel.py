"""The contacts and buttons, debounced."""

from framesaw.firmware.control.inputs import panel_bits
from framesaw.shared.layout.codes import Panel
from framesaw.shared.layout.groups import Memory

OK_INPUTS = Panel.INTERLOCK_OK | Panel.SERVO_OK | Panel.STOP_OK
JOG_BUTTONS = Panel.JOG_FORWARD | Panel.JOG_BACK
MOTION_BUTTONS = Panel.START | JOG_BUTTONS
_DEBOUNCE_US = 20_000


def read_panel(m: Memory) -> None:
    """An input drops after two ticks, but rises only once the panel is steady: both err towards stopping."""
    panel = m.panel
    raw = (panel_bits(m.inputs) & panel.wired) | (OK_INPUTS & ~panel.wired)
    closed = panel.closed & (raw | panel.raw)
    if raw != panel.raw:
        panel.raw = raw
        panel.steady_us = 0
    elif panel.steady_us < _DEBOUNCE_US:
        panel.steady_us += m.clock.dt_us
    else:
        closed = raw
    panel.pressed = closed & ~panel.closed
    panel.closed = closed
