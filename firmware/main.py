"""Starts the firmware on a board. The board's own main.py only calls `main`."""

import gc
import sys
import time

from framesaw.firmware.boards.base import Board
from framesaw.firmware.boards.chips import refuse_unknown_chip
from framesaw.firmware.compat import Buffer

_LOADING_GARBAGE_BYTES = 2048


def run(board: Board) -> None:
    try:
        from framesaw.firmware.app import App

        app = App(board)
        while True:
            if not app.poll():
                time.sleep_ms(1)
    finally:
        board.shut_down()  # an exception or Ctrl-C would otherwise leave the outputs as they are


def main() -> None:
    refuse_unknown_chip()
    # Left to pile up, the loader's garbage scatters the code over the heap, and no gap then holds a configuration.
    gc.threshold(_LOADING_GARBAGE_BYTES)
    # By name, so that each chip's package is checked against its own stubs and flashed alone.
    package: Buffer = __import__("framesaw.firmware.boards." + sys.platform + ".board", None, None, ["make_board"])
    board = package.make_board()
    __import__("framesaw.firmware.app")
    gc.threshold(-1)
    gc.collect()
    run(board)
