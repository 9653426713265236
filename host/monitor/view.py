"""What the page shows, in sections. The thread that follows the board posts them, and the server's threads read."""

import json
import secrets
import threading
import time
from typing import Any

VIEW_VERSION = 1


class LatestView:
    """It holds only the newest of each section, so a slow reader skips ahead and nothing piles up."""

    def __init__(self) -> None:
        self._run = secrets.token_hex(4)  # tells a cursor from an earlier monitor on the same port
        self._changed = threading.Condition()
        self._serial = 0
        self._sections: dict[str, tuple[int, str]] = {}
        self._heard_s: float | None = None

    def post(self, sections: dict[str, Any], heard_s: float | None = None) -> None:
        """`heard_s` is when the board's newest status came, by time.monotonic()."""
        texts = {name: json.dumps(data, separators=(",", ":"), allow_nan=False) for name, data in sections.items()}
        with self._changed:
            news = {name: text for name, text in texts.items() if text != self._sections.get(name, (0, ""))[1]}
            self._heard_s = heard_s or self._heard_s
            if news:
                self._serial += 1
                self._sections |= {name: (self._serial, text) for name, text in news.items()}
                self._changed.notify_all()

    def read(self, cursor: str = "", wait_s: float = 0.0, **extra: Any) -> str:
        """A JSON object with the sections that have changed since `cursor`. It waits up to `wait_s` for one."""
        run, _, number = cursor.partition("-")
        seen = int(number) if run == self._run and number.isdecimal() and len(number) < 20 else 0
        with self._changed:
            self._changed.wait_for(lambda: self._serial > seen, wait_s)
            sections = [f',"{name}":{text}' for name, (serial, text) in self._sections.items() if serial > seen]
            # The age is worked out here, so that it grows even when the other thread is stuck.
            age_s = None if self._heard_s is None else round(time.monotonic() - self._heard_s, 3)
            head = {"version": VIEW_VERSION, "cursor": f"{self._run}-{self._serial}", "age_s": age_s, **extra}
        return json.dumps(head)[:-1] + "".join(sections) + "}"
