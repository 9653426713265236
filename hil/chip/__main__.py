"""`python -m framesaw.hil.chip`: an emulated Pico on a loopback socket."""

import argparse
import signal
import sys
from pathlib import Path

from framesaw.hil.chip.pico import Pico
from framesaw.hil.chip.process import EmulatorError
from framesaw.hil.chip.server import Server
from framesaw.host.errors import UserError


def _serve(options: argparse.Namespace) -> None:
    kept: Path | None = options.flash
    if kept and not kept.parent.is_dir():
        raise UserError(f"cannot keep the flash in {kept}: there is no such folder")
    with Pico(kept.read_bytes() if kept and kept.exists() else None, image=options.uf2) as pico:
        server = Server(pico, options.tcp_port)
        for signal_number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(signal_number, lambda *_: server.stop())
        print(server.url, flush=True)
        server.serve()
        if kept:
            partial = kept.with_name(kept.name + ".partial")
            partial.write_bytes(pico.read_flash())
            partial.replace(kept)


def main() -> int:
    parser = argparse.ArgumentParser("python -m framesaw.hil.chip", description="Serve an emulated Pico until Ctrl-C.")
    parser.add_argument("--uf2", type=Path, help="MicroPython image (default: $UF2, or the newest in the cache)")
    parser.add_argument("--tcp-port", type=int, default=0, help="port on 127.0.0.1 (default: a free one)")
    parser.add_argument("--flash", type=Path, metavar="FILE", help="load the flash from here, and save it at the end")
    try:
        _serve(parser.parse_args())
    except (UserError, EmulatorError, OSError, OverflowError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
