import pytest
from repl_board import ReplBoard

from framesaw.hil.sim.simulator import SimBench
from framesaw.host.errors import CheckFailed, UserError
from framesaw.host.flash import bundle, console, install
from framesaw.host.flash.install import flash_board
from framesaw.host.link import ports
from framesaw.host.link.controller import connect
from framesaw.shared.layout.codes import Panel, State
from framesaw.shared.layout.memory import S

KEPT = {"framesaw.cfg": b"calibrated", "framesaw.hst": b"history", "notes.txt": b"mine"}
ESP32 = {"platform": "esp32", "machine": "Generic ESP32 module with ESP32", "mpy": 0x2B06}


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def fill(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def installed(wanted):
    return wanted.files | {"main.py": wanted.main_py}


def pico_files():
    return installed(bundle.controller_bundle("rp2", "armv6m"))


def test_emit_writes_what_is_compiled_and_replaces_nothing_unasked(cli, tmp_path):
    fill(tmp_path, {"framesaw/__init__.py": b"mine"})
    refused = cli("flash", "--emit", tmp_path)
    assert (refused.status, contents(tmp_path)) == (2, {"framesaw/__init__.py": b"mine"})
    assert "--force" in refused.err

    assert cli("flash", "--emit", tmp_path, "--force").status == 0
    assert (tmp_path / "framesaw/firmware/boards/esp32/board.py").is_file()
    for path, compiled in bundle.controller_bundle("rp2", "armv6m").files.items():
        name = path.removesuffix(".mpy") + ".py"
        assert bundle.compile_text((tmp_path / name).read_text(encoding="utf-8"), "armv6m", name) == compiled


def test_it_installs_the_package_and_keeps_everything_else(tmp_path):
    stale = {"framesaw/firmware/app.py": b"would be imported first", "framesaw/old/gone.mpy": b"M"}
    fill(tmp_path, KEPT | stale | {"main.py": b"blink()", "main-1.bak": b"older"})
    board, steps = ReplBoard(tmp_path), []
    flashed = flash_board(board, progress=lambda *step: steps.append(step))
    assert contents(tmp_path) == KEPT | pico_files() | {"main-1.bak": b"older", "main-2.bak": b"blink()"}
    assert not (tmp_path / "framesaw/old").exists()
    assert (flashed.configured, flashed.main_saved_as, board.timeout) == (True, "main-2.bak", 1.0)
    assert ("Copying", flashed.size_bytes, flashed.size_bytes) in steps
    assert connect(board).status().state == State.UNCONFIGURED

    (tmp_path / "framesaw/firmware/link.mpy").write_bytes(b"rot")
    again = flash_board(board)
    assert (again.files_written, again.main_saved_as) == (1, None)


def test_a_board_gets_only_its_own_chip_and_none_of_the_host():
    paths = pico_files().keys()
    assert {path for path in paths if not path.startswith("framesaw/firmware/")} == {
        "main.py",
        "framesaw/__init__.mpy",
        "framesaw/shared/__init__.mpy",
        "framesaw/shared/frames.mpy",
    }
    assert {"framesaw/firmware/boards/rp2/board.mpy", "framesaw/firmware/app.mpy"} <= paths
    assert not any("esp32" in path for path in paths)


def test_an_interrupted_flash_never_leaves_a_mixture_that_starts(tmp_path, monkeypatch):
    old = bundle.Bundle(bundle.CONTROLLER_ENTRY, {"framesaw/firmware/main.mpy": b"old", "framesaw/a/b.mpy": b"old"})
    new = bundle.Bundle(old.entry, {"framesaw/firmware/main.mpy": b"new" * 2000, "framesaw/c/d.mpy": b"new"})
    monkeypatch.setattr(install, "controller_bundle", lambda *_: new)
    for cut in range(1, 100):
        folder = tmp_path / str(cut)
        fill(folder, KEPT | installed(old))
        board = ReplBoard(folder)
        board.unplug_at_change = cut
        try:
            flash_board(board)
            break
        except UserError as error:
            message = str(error)
        assert "unfinished" in message
        board.boot()
        board.open()
        assert not board.app or contents(folder).items() >= installed(old).items()
        flash_board(board)
        assert contents(folder) == KEPT | installed(new)
    assert 15 < cut < 99


def full(name, data):
    if name.endswith("tick.mpy"):
        raise OSError(28, "")
    return data


@pytest.mark.parametrize(
    ("on_write", "message"),
    [
        (full, "flash is full"),
        (lambda name, data: data[: -name.endswith("app.mpy") or None], "app.mpy reads back"),
    ],
)
def test_a_bad_copy_is_named_and_does_not_start(tmp_path, on_write, message):
    board = ReplBoard(tmp_path)
    board.on_write = on_write
    with pytest.raises(UserError, match=message):
        flash_board(board)
    board.boot()
    assert not board.app


def test_firmware_that_does_not_answer_afterwards_is_a_failed_check(tmp_path, monkeypatch):
    monkeypatch.setattr(bundle.Bundle, "main_py", b"pass")
    with pytest.raises(CheckFailed, match="did not answer after the reboot"):
        flash_board(ReplBoard(tmp_path))


@pytest.mark.parametrize(
    ("identity", "message"),
    [
        ({"version": (1, 25, 0)}, r"1\.25\.0 is too old.*download/RPI_PICO/"),
        ({"version": (1, 19, 1), "machine": "Raspberry Pi Pico W with RP2040"}, "RPI_PICO_W"),
        (ESP32 | {"version": (1, 24, 1), "machine": "A with ESP32-S3-FN8"}, "ESP32_GENERIC_S3"),
        ({"version": (2, 0, 0), "mpy": 0x1007}, "cannot write: install RPI_PICO v1.28"),
        ({"mpy": 0x0306}, "cannot load machine code"),
        ({"machine": "Raspberry Pi Pico2 with RP2350"}, "RP2350. The firmware runs on"),
        (ESP32 | {"machine": "Generic ESP32S2 module with ESP32S2"}, "ESP32S2. The firmware runs on"),
    ],
)
def test_an_unsuitable_board_is_told_what_it_needs_and_left_as_it_was(tmp_path, identity, message):
    fill(tmp_path, {"main.py": b"blink()"})
    board = ReplBoard(tmp_path, **identity)
    with pytest.raises(UserError, match=message):
        flash_board(board)
    assert (contents(tmp_path), board.boots) == ({"main.py": b"blink()"}, 2)


def test_an_esp32_gets_xtensa_code_and_a_long_watchdog(tmp_path):
    board = ReplBoard(tmp_path, **ESP32 | {"machine": "M5Stack ATOM with ESP32-PICO-D4"})
    assert flash_board(board).chip == "ESP32"
    assert contents(tmp_path) == installed(bundle.controller_bundle("esp32", "xtensawin"))
    assert board.watchdog_ms > 300_000
    with pytest.raises(UserError, match="needs an RP2040"):
        flash_board(board, rig=True)


def test_the_rig_replaces_a_configured_controller_only_by_force(tmp_path):
    fill(tmp_path, KEPT | pico_files())
    board = ReplBoard(tmp_path)
    with pytest.raises(UserError, match="may be the controller"):
        flash_board(board, rig=True)
    board.open()
    assert flash_board(board, rig=True, force=True).rig
    assert contents(tmp_path) == KEPT | installed(bundle.rig_bundle("armv6m"))
    assert "framesaw/hil/rig/firmware/main.mpy" in contents(tmp_path)


class Watched:
    """A simulated controller that passes for a real one."""

    def __init__(self, **options):
        self.bench = SimBench(**options)
        self.bench.board.name = "RP2040"
        self.bench.run(0.8)
        self.port, self.written = self.bench.open_port(), bytearray()
        write = self.port.write
        self.port.write = lambda data: (self.written.extend(data), write(data))

    def refuses(self, message):
        with pytest.raises(UserError, match=message):
            flash_board(self.port)
        assert b"\x03" not in self.written
        return self.bench.app.controller.memory[S.STATE]


@pytest.mark.parametrize(("button", "state"), [(Panel.START, State.FEEDING), (Panel.JOG_BACK, State.JOGGING)])
def test_it_refuses_while_the_feed_moves_and_does_not_disturb_it(button, state):
    saw = Watched()
    saw.bench.plant.set_input(button, True)
    saw.bench.run(0.05)
    assert saw.refuses("feeding or jogging") == state


def test_it_refuses_a_feeding_firmware_of_another_protocol_version(monkeypatch):
    monkeypatch.setattr("framesaw.firmware.requests.PROTOCOL_VERSION", 7)
    monkeypatch.setattr("framesaw.firmware.link.PROTOCOL_VERSION", 7)
    saw = Watched()
    saw.bench.press(Panel.START)
    assert saw.refuses("feeding or jogging") == State.FEEDING


def test_it_refuses_a_firmware_that_speaks_but_gives_no_status():
    saw = Watched(running=False)
    saw.bench.app.requests._serve = lambda *_: (20, b"")
    saw.refuses("does not say whether it is feeding")


def test_the_simulator_needs_no_flashing():
    with pytest.raises(UserError, match="simulator, which needs no flashing"):
        flash_board(SimBench().open_port())


def test_a_port_with_no_micropython_names_the_images(tmp_path):
    board = ReplBoard(tmp_path)
    board.write = lambda _: None
    with pytest.raises(UserError, match=r"(?s)No MicroPython prompt.*RPI_PICO.*ESP32_GENERIC"):
        flash_board(board)


def test_the_command_names_the_images_when_no_board_is_found(cli, monkeypatch):
    monkeypatch.delenv("FRAMESAW_PORT", raising=False)
    monkeypatch.setattr(ports.list_ports, "comports", list)
    result = cli("flash")
    assert result.status == 2
    assert "hold BOOTSEL" in result.err


def test_the_command_shows_its_steps_and_prints_json(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(console, "open_port", lambda _: ReplBoard(tmp_path))
    result = cli("flash", "--json")
    assert (result.status, result.json["chip"], result.json["files"]) == (0, "RP2040", len(pico_files()) - 1)
    assert result.err.split("...\n") == ["Asking the board", "Compiling", "Copying", "Verifying", "Rebooting", ""]
    assert "config push" in cli("flash").out
