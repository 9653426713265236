"""Control code with a defect put in, for tests that show that a check can fail."""

from contextlib import contextmanager
from unittest.mock import patch

from framesaw.hil.sim import simulator
from framesaw.host.builder import modules, names
from framesaw.shared.layout.groups import Memory


def _forget_builds():
    for cached in (names.module_named, modules.control_sources, modules.built_control):
        cached.cache_clear()


@contextmanager
def stage_changed(tmp_path, stage, right, wrong):
    """The simulator and the replay run with `wrong` in place of `right` in firmware/control/<stage>.py."""
    name, source_of = f"framesaw.firmware.control.{stage}", names.source_of
    text = source_of(name).read_text("utf-8")
    assert right in text
    (changed := tmp_path / f"{stage}.py").write_text(text.replace(right, wrong), "utf-8")
    _forget_builds()
    try:
        with patch.object(names, "source_of", lambda each: changed if each == name else source_of(each)):
            yield
    finally:
        _forget_builds()


def after_each_tick(monkeypatch, defect):
    """Simulators that are made from now on call `defect` with the Memory."""
    tick, record = modules.built_control()
    monkeypatch.setattr(simulator, "built_control", lambda: (lambda m: (tick(m), defect(Memory(m))), record))
