import pytest

from framesaw.hil.chip import install
from framesaw.hil.chip.pico import Pico
from framesaw.hil.chip.port import ChipPort
from framesaw.hil.chip.repl import Repl


@pytest.fixture(scope="session")
def emulator():
    if reason := install.why_unavailable():
        pytest.skip(reason)


@pytest.fixture
def pico(emulator):
    with Pico() as board:
        yield board


@pytest.fixture
def repl(pico):
    repl = Repl(ChipPort(pico))
    repl.run("import machine, os, rp2, sys, time\nfrom machine import Pin, PWM, SPI, Timer, WDT, mem32")
    return repl
