"""Logs for tests: one recorded from the simulator, and altered copies."""

from running import sim

from framesaw.hil.plant.timber import Timber
from framesaw.host.link import connect
from framesaw.host.log.reader import LogReader
from framesaw.host.log.recording import Recording
from framesaw.host.log.writer import LogWriter


def record_run(path, *settings, seconds=2.5, **options):
    """Ready after 0.6 s, then feeding until a jam at about 2 s."""
    bench = sim(*settings, logs=[Timber(jam_at_mm=250)])
    with connect(bench.open_port()) as controller, Recording(controller, path, **options) as recording:
        recording.run(0.6)
        controller.start()
        recording.run(seconds - 0.6)
    return bench, recording


def rewrite(source, target, change):
    """A well-formed log of `change(entry)` for each entry; None drops one."""
    with LogWriter(target) as writer:
        for entry in LogReader(source).entries():
            if (changed := change(entry)) is not None:
                writer.write(changed)
    return target
