import json
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from logs import record_run

from framesaw.host.cli.main import main

RECORDINGS = Path(__file__).resolve().parents[2] / "shared" / "data"

# One tree gives one verdict, however busy the machine is. `make fuzz` is where new seeds are tried.
settings.register_profile("fixed", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("fixed")


@pytest.fixture(scope="session", autouse=True)
def _own_port_offers(tmp_path_factory):
    """No test finds a port that another program shares, or leaves a file in the user's profile."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(
            "LOCALAPPDATA" if sys.platform == "win32" else "XDG_STATE_HOME", str(tmp_path_factory.mktemp("own"))
        )
        yield


@pytest.fixture(scope="session")
def recordings():
    """Other people's recordings, kept beside the checkout because of their licences."""
    if not RECORDINGS.is_dir():
        pytest.skip("the recordings are not in ../shared/data")
    return RECORDINGS


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run the command line as a user would: cli("calc", "feed", "--json")."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Result(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def jam_log(tmp_path_factory):
    """A short simulated run that ends in an overload trip. Tests must not change it."""
    path = tmp_path_factory.mktemp("jam") / "run.mcap"
    record_run(path, "jam.enabled=false", "adaptive.enabled=true", "adaptive.entry_percent=80")
    return path
