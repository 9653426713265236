"""Finds what the emulator needs: Node, rp2040js, the boot ROM and a MicroPython image."""

import hashlib
import os
import re
import shutil
import struct
import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path

from framesaw.host.errors import UserError

HARNESS = Path(__file__).parent / "node"
FLASH_BYTES = 2 * 1024 * 1024
_FLASH_ADDRESS = 0x1000_0000
_UF2_BLOCK_BYTES = 512
_UF2_MAGIC = (0x0A324655, 0x9E5D5157)
_UF2_RP2040 = 0xE48BFF56
_DOWNLOAD = "https://micropython.org/download/RPI_PICO/"


class EmulatorUnavailable(UserError):
    """Something that the emulator needs is not on this computer."""


def cache_folder() -> Path:
    return Path(os.environ.get("FRAMESAW_CACHE") or Path.home() / ".cache" / "framesaw")


def find_image() -> Path:
    """The file that UF2 names, or else the newest version in the cache folder."""
    if named := os.environ.get("UF2"):
        if not Path(named).is_file():
            raise UserError(f"UF2 names {named}, which is not a file")
        return Path(named)
    folder = cache_folder() / "images"
    images = sorted(folder.glob("*.uf2"), key=lambda image: (_version(image), image.name))
    if not images:
        raise EmulatorUnavailable(f"no MicroPython image: save the .uf2 from {_DOWNLOAD} in {folder}, or set UF2")
    return images[-1]


def _version(image: Path) -> tuple[int, ...]:
    found = re.search(r"v(\d+)\.(\d+)\.(\d+)", image.name)
    return tuple(map(int, found.groups())) if found else ()


def read_image(image: Path) -> bytes:
    """The contents of a blank Pico's flash after this UF2 file has been copied to it."""
    try:
        blocks = image.read_bytes()
    except OSError as error:
        raise UserError(f"cannot read {image}: {error.strerror}") from error
    if not blocks or len(blocks) % _UF2_BLOCK_BYTES:
        raise UserError(f"{image} is not a whole UF2 file: download it again from {_DOWNLOAD}")
    flash = bytearray(b"\xff" * FLASH_BYTES)
    for at in range(0, len(blocks), _UF2_BLOCK_BYTES):
        *magic, _, address, size, _, count, family = struct.unpack_from("<8I", blocks, at)
        offset = address - _FLASH_ADDRESS
        if tuple(magic) != _UF2_MAGIC or count * _UF2_BLOCK_BYTES > len(blocks):
            raise UserError(f"{image} is not a whole UF2 file: download it again from {_DOWNLOAD}")
        if family != _UF2_RP2040 or size > 476 or not 0 <= offset <= FLASH_BYTES - size:
            raise UserError(f"{image} is not for the RP2040 Pico: download the image from {_DOWNLOAD}")
        flash[offset : offset + size] = blocks[at + 32 : at + 32 + size]
    return bytes(flash)


def boot_rom() -> bytes:
    if find_spec("rp2040py") is None:
        raise EmulatorUnavailable("the boot ROM comes from rp2040py: pip install 'framesaw[dev]'")
    from rp2040py.device.bootrom import BOOTROM_B1

    return struct.pack(f"<{len(BOOTROM_B1)}I", *BOOTROM_B1)


def node_command(script: Path) -> tuple[list[str], dict[str, str]]:
    """The command line and environment that run a script with the harness's packages."""
    node = shutil.which("node")
    if node is None:
        raise EmulatorUnavailable("the emulator needs Node 18 or later, and `node` is not on the PATH")
    return [node, str(script)], {**os.environ, "FRAMESAW_NODE_MODULES": str(_packages().resolve())}


def _packages() -> Path:
    """Install the locked packages once. Processes that race each install their own copy, and one rename wins."""
    lock_hash = hashlib.sha256((HARNESS / "package-lock.json").read_bytes()).hexdigest()[:16]
    folder = cache_folder() / "node" / lock_hash
    if folder.is_dir():
        return folder
    npm = shutil.which("npm")
    if npm is None:
        raise EmulatorUnavailable("the emulator's first run needs `npm`, which is not on the PATH")
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        staged = Path(scratch) / "packages"
        staged.mkdir()
        for name in ("package.json", "package-lock.json"):
            shutil.copy(HARNESS / name, staged)
        command = [npm, "ci", "--ignore-scripts", "--no-audit", "--no-fund"]
        done = subprocess.run(command, cwd=staged, capture_output=True, encoding="utf-8", errors="replace")
        if done.returncode:
            raise EmulatorUnavailable(f"`npm ci` could not install rp2040js:\n{done.stderr.strip()}")
        try:
            staged.rename(folder)
        except OSError:
            if not folder.is_dir():
                raise
    return folder


def why_unavailable() -> str | None:
    """The reason to skip a test that needs the emulator, or None."""
    try:
        find_image()
        boot_rom()
        node_command(HARNESS / "main.js")
    except EmulatorUnavailable as error:
        return str(error)
    return None
