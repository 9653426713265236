"""Keeps the plant running on real hardware while the scenario's own Python is busy or blocked."""

import sys
import threading
import time
from collections.abc import Callable

_NEGLECT_S = 0.002
_SWITCH_S = 0.0002  # Python's default of 5 ms, lost at each read and write, would use up the rig's buffer


class PlantThread:
    """Does `work` in the caller's thread, and, once started, in its own whenever the caller has stopped asking."""

    def __init__(self, work: Callable[[], None]) -> None:
        self.lock = threading.RLock()
        self._work = work
        self._asking = False
        self._asked_s = time.monotonic()
        self._error: BaseException | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._work_when_neglected, name="rig", daemon=True)
        self._switch_s = sys.getswitchinterval()

    def start(self) -> None:
        sys.setswitchinterval(_SWITCH_S)
        self._thread.start()

    def stop(self) -> None:
        """Raises what went wrong in its own thread, if nobody has heard of it."""
        self._stopping.set()
        if self._thread.ident:
            self._thread.join()
            sys.setswitchinterval(self._switch_s)
        self._pass_on_error()

    def _pass_on_error(self) -> None:
        error, self._error = self._error, None
        if error:
            raise error

    def work(self) -> None:
        self._asking = True
        try:
            with self.lock:
                self._pass_on_error()
                self._work()
        except BaseException:
            self._stopping.set()  # or its own thread would meet the same error, and report it twice
            raise
        finally:
            self._asked_s, self._asking = time.monotonic(), False

    def _work_when_neglected(self) -> None:
        while not self._stopping.is_set():
            if self._asking or time.monotonic() - self._asked_s < _NEGLECT_S:
                time.sleep(_NEGLECT_S / 2)
                continue
            with self.lock:
                try:
                    self._work()
                except BaseException as error:
                    self._error = error
                    return
            time.sleep(0)  # lets the caller have the lock
