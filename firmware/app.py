"""The main loop's work. The tick runs beside it, and needs none of it to guard the saw."""

from framesaw.firmware.boards.base import Board
from framesaw.firmware.controller import BoardController
from framesaw.firmware.link import Link
from framesaw.firmware.requests import Requests
from framesaw.firmware.telemetry import Telemetry


class App:
    def __init__(self, board: Board) -> None:
        self.controller = BoardController(board)
        self.link = Link(board)
        self.telemetry = Telemetry(self.controller, self.link)
        self.requests = Requests(self.controller, self.link, self.telemetry)

    def poll(self) -> bool:
        """One pass. True if the link was busy, so that the next should follow at once."""
        self.controller.poll()
        asked = self.requests.poll()
        self.telemetry.poll()
        return self.link.flush() or asked
