"""Starts the firmware on a board. The board's own main.py only calls `main`."""

import sys
import time

from framesaw.firmware.app import App
from framesaw.firmware.boards.base import Board
from framesaw.firmware.compat import Buffer


def run(board: Board) -> None:
    try:
        app = App(board)
        while True:
            if not app.poll():
                time.sleep_ms(1)
    finally:
        board.stop()  # an exception or Ctrl-C would otherwise leave the outputs as they are


def main() -> None:
    # By name, so that each chip's package is checked against its own stubs and flashed alone.
    package: Buffer = __import__("framesaw.firmware.boards." + sys.platform + ".board", None, None, ["make_board"])
    run(package.make_board())
