import struct

import pytest

from framesaw.hil.chip import install
from framesaw.host.errors import UserError


def uf2_block(address=0x10000100, family=0xE48BFF56, count=1):
    header = struct.pack("<8I", 0x0A324655, 0x9E5D5157, 0x2000, address, 256, 0, count, family)
    return (header + b"\x42" * 256).ljust(512, b"\0")


@pytest.fixture
def images(tmp_path, monkeypatch):
    monkeypatch.delenv("UF2", raising=False)
    monkeypatch.setenv("FRAMESAW_CACHE", str(tmp_path))
    (tmp_path / "images").mkdir()
    return tmp_path / "images"


def test_without_an_image_the_reason_says_where_to_get_one(images):
    reason = install.why_unavailable()
    assert "micropython.org" in reason
    assert str(images) in reason


def test_the_newest_image_is_chosen_unless_one_is_named(images, monkeypatch):
    for version in ("1.9.0", "1.28.0", "1.26.1"):
        (images / f"RPI_PICO-v{version}.uf2").touch()
    assert install.find_image().name == "RPI_PICO-v1.28.0.uf2"
    monkeypatch.setenv("UF2", str(images / "RPI_PICO-v1.26.1.uf2"))
    assert install.find_image().name == "RPI_PICO-v1.26.1.uf2"


def test_a_misspelt_image_is_an_error_not_a_skip(images, monkeypatch):
    monkeypatch.setenv("UF2", str(images / "absent.uf2"))
    with pytest.raises(UserError, match="not a file"):
        install.why_unavailable()


def test_an_image_lands_at_its_address(images):
    (images / "a.uf2").write_bytes(uf2_block())
    assert install.read_image(images / "a.uf2")[:768] == b"\xff" * 256 + b"\x42" * 256 + b"\xff" * 256


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (b"<html>Not found</html>", "not a whole UF2"),
        (uf2_block(count=2), "not a whole UF2"),
        (uf2_block(family=0xE48BFF59), "not for the RP2040"),
    ],
    ids=["web page", "cut short", "Pico 2"],
)
def test_a_wrong_image_is_named(images, contents, message):
    (images / "a.uf2").write_bytes(contents)
    with pytest.raises(UserError, match=message):
        install.read_image(images / "a.uf2")
