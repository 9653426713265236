"""The order of DTR and RTS, against a model of an ESP32 board's reset circuit and of the Windows driver."""

import importlib.util
import os
import sys
from types import SimpleNamespace

import pytest
import serial
from serial.tools import list_ports

from framesaw.host.link import device


class WindowsSerial(serial.SerialBase):
    """At its worst: it raises RTS first on opening, and drops DTR first on closing."""

    rts_waits_for_dtr = False  # as usbser.sys, which sends both lines in one request when DTR is written

    def __init__(self, *args, **options):
        self.lines, self.resets, self.buffer_bytes = {"dtr": False, "rts": False}, 0, 4096
        super().__init__(*args, **options)

    def _drive(self, **levels):
        for line, level in levels.items():
            self._send(**{line: level})

    def _send(self, **levels):
        self.lines |= levels
        self.resets += self.lines == {"dtr": False, "rts": True}

    def open(self):
        self._drive(rts=self.rts, dtr=self.dtr)
        self.is_open, self.buffer_bytes = True, 4096

    def close(self):
        self._drive(dtr=False, rts=False)
        self.is_open = False

    def _update_dtr_state(self):
        self._send(dtr=self.dtr, rts=self.rts)

    def _update_rts_state(self):
        if not self.rts_waits_for_dtr:
            self._send(rts=self.rts)

    def set_buffer_size(self, rx_size, tx_size):
        self.buffer_bytes = rx_size


@pytest.fixture(params=[False, True], ids=["RTS at once", "RTS with DTR"])
def on_windows(monkeypatch, request):
    monkeypatch.setattr(WindowsSerial, "rts_waits_for_dtr", request.param)
    monkeypatch.setattr(serial, "Serial", WindowsSerial)
    monkeypatch.setattr(list_ports, "comports", lambda: [SimpleNamespace(vid=device.SILICON_LABS, device="COM3")])
    module = importlib.util.module_from_spec(device.__spec__)
    device.__spec__.loader.exec_module(module)
    module.sys = SimpleNamespace(platform="win32")
    return module.Device


def test_the_model_resets_under_plain_pyserial():
    port = WindowsSerial("COM3")
    port.close()
    assert port.resets == 2


def test_opening_closing_and_opening_again_reset_nothing(on_windows):
    port = on_windows("com3")
    port.close()
    port.open()
    assert (port.resets, port.lines) == (0, {"dtr": True, "rts": True})  # a Pico sends only with DTR on
    assert port.buffer_bytes >= 4000 * 64  # a second of ticks


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_a_device_with_no_modem_lines_opens_again_and_carries_data():
    far, near = os.openpty()
    with device.Device(os.ttyname(near), timeout=5) as port:
        port.close()
        port.open()
        os.write(far, b"tick")
        assert (port.read(4), port.rts, port.dtr) == (b"tick", True, True)
    os.close(far)
    os.close(near)
