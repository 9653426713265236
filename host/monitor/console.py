"""The monitor's side of the terminal."""

import os
import sys
import threading
import time
import webbrowser
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

from framesaw.host.monitor.watcher import Watcher


def open_browser(url: str) -> None:
    """Only for a person at a desktop: without one, a text browser would take over the terminal."""
    desktop = sys.platform in ("win32", "darwin") or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if desktop and sys.stdout.isatty():
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


def watch(watcher: Watcher, ending: threading.Event, seconds: float | None, say: Callable[[str], None]) -> None:
    """The watcher gets a thread of its own, because a click in a Windows console holds up whoever prints to it."""
    end_s = time.monotonic() + (seconds or float("inf"))
    with ThreadPoolExecutor(1, "watcher") as pool:
        work = pool.submit(watcher.run, ending)
        try:
            while True:
                done = wait([work], 0.1).done
                while watcher.messages:
                    say(watcher.messages.popleft())
                if done:
                    return work.result()
                if time.monotonic() >= end_s:
                    ending.set()
        finally:
            ending.set()
