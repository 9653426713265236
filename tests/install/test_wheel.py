"""The built wheel, used from outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
PARTS = ("framesaw", "firmware", "shared", "host", "hil")
BUNDLES = """
from framesaw.host.flash.bundle import controller_bundle, rig_bundle
print(*controller_bundle("rp2", "armv6m").files, *controller_bundle("esp32", "xtensawin").files)
print(*rig_bundle("armv6m").files)
"""


def test_demo_sim_and_flash_work_from_the_wheel(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for part in PARTS:
        shutil.copytree(ROOT / part, source / part, ignore=shutil.ignore_patterns("__pycache__", ".*", "node_modules"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, source], check=True)
    (wheel,) = tmp_path.glob("framesaw-*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    assert {path.name for path in site.iterdir() if path.suffix != ".dist-info"} == {"framesaw"}
    for part in ("firmware", "shared", "host"):
        files = [path.relative_to(source) for path in (source / part).rglob("*") if path.is_file()]
        assert [file for file in files if not (site / "framesaw" / file).exists()] == []
    shutil.rmtree(source)

    # -S leaves out the hook of the editable install, so only the dependencies come from this environment.
    python = [sys.executable, "-S"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join((str(site), sysconfig.get_path("purelib")))}
    options = {"cwd": tmp_path, "env": environment, "text": True, "stdout": subprocess.PIPE}

    def framesaw(*arguments):
        return json.loads(subprocess.run([*python, "-m", "framesaw", *arguments, "--json"], **options).stdout)

    assert framesaw("demo", "--out", "demo")["ok"]
    with subprocess.Popen(
        [*python, "-m", "framesaw", "sim", "--listen", "0", "--json"], stdin=subprocess.PIPE, **options
    ) as sim:
        try:
            port = json.loads(sim.stdout.readline())["port"]
            assert framesaw("status", "--port", port)["board"] == "simulator"
            assert "simulator" in json.dumps(framesaw("flash", "--port", port))
        finally:
            sim.communicate("quit\n")
    compiled = subprocess.run([*python, "-c", BUNDLES], check=True, **options).stdout
    for name in ("control/tick.mpy", "boards/rp2/board.mpy", "boards/esp32/board.mpy", "rig/firmware/main.mpy"):
        assert name in compiled
