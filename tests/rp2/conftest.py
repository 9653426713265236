import pytest

from framesaw.hil.chip import install


@pytest.fixture(scope="session")
def emulator():
    if reason := install.why_unavailable():
        pytest.skip(reason)
