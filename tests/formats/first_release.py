"""Runs the commands of the first release, taken from git, against a bench of today's.

They run in a process of their own, which is this file. Its serial port passes each call to the bench's, so time is the
bench's, and a busy computer cannot make a command time out.
"""

import contextlib
import io
import json
import os
import pickle
import subprocess
import sys
import sysconfig
import tarfile
from pathlib import Path

import serial

import framesaw
from framesaw.host.cli.main import main

COMMIT = "840487a"


def unpack(folder):
    """Lay the package out as its wheel does. False in a clone that lacks the commit."""
    command = ["git", "archive", COMMIT, "framesaw", "firmware", "shared", "host", "hil"]
    try:
        archive = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return False
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        for member in filter(tarfile.TarInfo.isfile, tar):
            path = folder / "framesaw" / member.name.removeprefix("framesaw/")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(tar.extractfile(member).read())
    return True


def _send(pipe, *message):
    pickle.dump(message, pipe)
    pipe.flush()


@contextlib.contextmanager
def commands(package, bench, folder):
    """Gives run("status"), which returns the command's JSON and asserts its exit status."""
    # -S leaves out the hook of the editable install, so only the dependencies come from this environment.
    paths = os.pathsep.join((str(package), sysconfig.get_path("purelib")))
    environment = os.environ | {"PYTHONPATH": paths, "FRAMESAW_PORT": "bench://"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-S", __file__], cwd=folder, env=environment, **pipes) as process:

        def run(*arguments, status=0):
            _send(process.stdin, *map(str, arguments), "--json")
            port = None
            while (call := pickle.load(process.stdout))[0] != "exit":
                name, timeout_s, *values = call
                try:
                    port = port or bench.open_port()
                    port.timeout = timeout_s
                    member = getattr(port, name)
                    _send(process.stdin, member(*values) if callable(member) else member, None)
                except serial.SerialException as error:
                    _send(process.stdin, None, error)
            assert call[1] == status, call[2]
            return json.loads(call[2])

        yield run


class _BenchPort:
    name = "the bench"
    timeout = 1.0
    in_waiting = property(lambda self: self._call("in_waiting"))

    def _call(self, name, *values):
        _send(sys.__stdout__.buffer, name, self.timeout, *values)
        result, error = pickle.load(sys.stdin.buffer)
        if error:
            raise error
        return result

    def __getattr__(self, name):
        return lambda *values: self._call(name, *values)


def _serve():
    assert framesaw.__file__.startswith(os.environ["PYTHONPATH"].split(os.pathsep)[0])
    serial.serial_for_url = lambda *_, **__: _BenchPort()
    while sys.stdin.buffer.peek():
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            try:
                main(list(pickle.load(sys.stdin.buffer)))
            except SystemExit as stop:
                _send(sys.__stdout__.buffer, "exit", stop.code or 0, printed.getvalue())


if __name__ == "__main__":
    _serve()
