"""The Node process that holds one or more emulated Picos."""

import contextlib
import json
import subprocess
from collections.abc import Callable
from typing import Any

from framesaw.hil.chip import install


class EmulatorError(RuntimeError):
    """The emulated processor faulted, or the emulator itself failed."""


class Process:
    def __init__(self) -> None:
        command, environment = install.node_command(install.HARNESS / "main.js")
        self._node = subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.queued: list[tuple[object, ...]] = []
        self.boards: list[Callable[[dict[str, Any]], None]] = []  # each takes its board's news

    @property
    def pid(self) -> int:
        return self._node.pid

    def close(self) -> None:
        self._node.kill()  # it holds nothing that needs saving
        with contextlib.suppress(OSError, ValueError):
            self._node.communicate()

    def exchange(self) -> Any:
        """Carry out the queued commands, and return the last one's result."""
        requests, replies = self._node.stdin, self._node.stdout
        assert requests
        assert replies
        line = json.dumps(self.queued, separators=(",", ":"), allow_nan=False)
        self.queued.clear()
        with contextlib.suppress(BrokenPipeError):
            requests.write(line.encode("ascii") + b"\n")
            requests.flush()
        answer = replies.readline()
        if not answer:
            raise EmulatorError(f"the emulator's Node process ended with status {self._node.wait()}")
        reply = json.loads(answer)
        if "error" in reply:
            raise EmulatorError(reply["error"])
        for take, news in zip(self.boards, reply["boards"], strict=True):
            take(news)
        return reply.get("result")
