import json
import socket
import subprocess
import sys
import threading

import pytest
from monitored import Monitored, request

from framesaw.hil.sim.server import SocketLine, serve
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.log.whole import read_log
from framesaw.host.monitor.access import Access, is_this_computer
from framesaw.host.monitor.server import PageServer

HALF = '{"percent": 50}'


@pytest.fixture(scope="module")
def served():
    saw = Monitored().feed()
    with PageServer(saw.watcher) as server:
        yield saw, server, server.url.rstrip("/")


def test_it_listens_on_loopback_and_may_not_be_framed(served):
    _, server, _ = served
    status, _, headers = request(server, path="/")
    assert (server.server_address[0], status) == ("127.0.0.1", 200)
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert request(server, path="/server.py")[0] == 404


@pytest.mark.parametrize(
    ("method", "path", "headers", "status"),
    [
        ("GET", "/view", {"Host": "other.example"}, 403),
        ("GET", "/", {"Host": "localhost.other.example"}, 403),
        ("GET", "/view", {"Origin": "http://other.example"}, 403),
        ("POST", "/stop", {"Origin": "http://other.example"}, 403),
        ("POST", "/stop", {"Origin": "http://other.example", "Host": "other.example"}, 403),
        ("POST", "/stop", {"Origin": "http://127.0.0.1"}, 403),
        ("POST", "/stop", {"Origin": "null"}, 403),
        ("POST", "/stop", {}, 403),
        ("POST", "/rate", {"Origin": "http://other.example"}, 403),
        ("POST", "/rate", {"Origin": "http://other.example", "Host": "other.example"}, 403),
        ("POST", "/rate", {}, 403),
        ("GET", "/stop", {}, 404),
        ("GET", "/rate", {}, 404),
        ("POST", "/start", {}, 404),
        ("POST", "/reset", {}, 404),
    ],
)
def test_other_names_origins_and_commands_are_refused(served, method, path, headers, status):
    saw, server, _ = served
    assert saw.while_asking(lambda: request(server, method, path, body=HALF, **headers))[0] == status
    saw.run(0.1)
    assert (saw.word, saw.view["now"]["status"]["rate_percent"]) == ("Feeding", 100)


@pytest.mark.parametrize("percent", ["0", "100.5", "NaN", "true", '"50"', "[50]", "50,"])
def test_a_rate_that_is_none_is_refused(served, percent):
    _, server, origin = served
    status, text, _ = request(server, "POST", "/rate", body=f'{{"percent": {percent}}}', Origin=origin)
    assert (status, "from 0.5 to 100" in text) == (400, True)


def test_the_rate_starts_nothing_and_holds_once_the_sawyer_starts():
    saw = Monitored()
    saw.until(lambda: saw.word == "Ready")
    with PageServer(saw.watcher) as server:
        assert saw.while_asking(lambda: request(server, "POST", "/rate", body=HALF, Origin=server.url[:-1]))[0] == 200
    saw.run(0.5)
    assert (saw.word, saw.bench.position_steps) == ("Ready", 0)
    assert saw.view["events"][-1]["text"] == "Rate set to 50 % on the monitor."
    saw.feed(50).run(1.5)
    assert [limit["limit"] for limit in saw.view["shift"]["limits"]] == ["rate"]

    assert not saw.watcher.ask_rate(100, wait_s=0).ok
    saw.run(0.3)
    assert saw.view["now"]["status"]["rate_percent"] == 50, "a rate that was reported as failed came late"


@pytest.mark.skipif(sys.platform == "darwin", reason="macOS has only one loopback address")
def test_another_computer_may_watch_but_not_stop(served):
    saw, server, origin = served
    view = json.loads(request(server, source="127.0.0.2")[1])
    assert (view["now"]["headline"]["word"], view["may_stop"]) == ("Feeding", False)
    assert saw.while_asking(lambda: request(server, "POST", "/stop", "127.0.0.2", Origin=origin))[0] == 403
    assert saw.while_asking(lambda: request(server, "POST", "/rate", "127.0.0.2", HALF, Origin=origin))[0] == 403


def test_the_names_of_a_shared_monitor():
    shared, private = Access("0.0.0.0", ["Saw.Example"]), Access("127.0.0.1")
    for host in ("192.0.2.7:7380", "[2001:db8::1]:7380", "saw.example:7380", f"{socket.gethostname()}:7380"):
        assert shared.knows_host(host)
    assert not any(map(shared.knows_host, ("other.example", "192.0.2.7.other.example", "", "a@localhost")))
    assert all(map(private.knows_host, ("localhost:7380", "[::1]:7380", "127.0.0.1")))
    assert not private.knows_host("192.0.2.7:7380")
    assert is_this_computer("192.0.2.7", "192.0.2.7")
    assert not is_this_computer("::ffff:192.0.2.8", "::ffff:192.0.2.7")


def test_bad_flags_are_named(cli, served, tmp_path):
    (old := tmp_path / "old.mcap").write_text("kept")
    for arguments, cause in (
        ([old], "never overwritten"),
        ([old, "--no-log"], "--no-log"),
        (["--listen", "8080"], "--http-port"),
        (["--http-port", served[1].port], "in use"),
    ):
        result = cli("monitor", "--port", "loop://", "--seconds", 0.1, *arguments)
        assert (result.status, cause in result.err) == (2, True)
    assert old.read_text() == "kept"


def test_with_no_board_at_all_it_ends_with_advice_and_no_file(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FRAMESAW_PORT", raising=False)
    monkeypatch.setattr("serial.tools.list_ports.comports", list)
    result = cli("monitor", "--http-port", 0, "--seconds", 0.1, "--json")
    assert result.status == 2
    assert "No board found" in result.json["error"]
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="a child cannot be asked to end politely there")
def test_the_command_follows_a_served_simulator_and_closes_its_log_when_ended(tmp_path):
    line, done = SocketLine(), threading.Event()
    simulator = threading.Thread(target=serve, args=(SimBench(), line, 1.0, lambda: not done.is_set()))
    simulator.start()
    command = [sys.executable, "-m", "framesaw", "monitor", "--port", line.url, "--http-port", "0", "--json"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as monitor:
        try:
            server = type("Served", (), {"port": int(monitor.stderr.readline().rpartition(":")[2].strip("/\n"))})
            view = {"cursor": ""}
            while view.get("check", {}).get("state") != "agrees":
                view |= json.loads(request(server, path=f"/view?after={view['cursor']}")[1])
            monitor.terminate()
            result = json.loads(monitor.communicate()[0])
        finally:
            monitor.kill()
            done.set()
            simulator.join()
            line.close()
    (path,) = tmp_path.glob("saw-*-*.mcap")
    assert (monitor.returncode, result["ok"], result["files"]) == (0, True, [path.name])
    assert read_log(path).complete
