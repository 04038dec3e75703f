import socket
import subprocess
import sys
from pathlib import Path

import pytest

from support.agent import Agent
from support.broker import Client, free_port, listening, wait_for
from support.needs import program
from wearline.agent import embedded
from wearline.errors import InputError

WITHOUT_IOTCORE = "import sys; sys.modules['iotcore'] = None\n"


@pytest.fixture(params=["iotcore", "mosquitto"])
def prelude(request, monkeypatch):
    if request.param == "iotcore":
        pytest.importorskip("iotcore")
        return ""
    program("mosquitto")
    monkeypatch.setitem(sys.modules, "iotcore", None)
    return WITHOUT_IOTCORE


def test_it_carries_a_large_message_on_loopback_only_and_stops(prelude):
    broker = embedded.start()
    try:
        with Client(broker, "t") as client:
            client.publish("t", "x" * 300_000)
            assert wait_for(lambda: client.texts("t")) == ["x" * 300_000]
        for table in Path("/proc/net").glob("tcp*"):
            for _, local, _, state, *_ in map(str.split, table.read_text().splitlines()[1:]):
                if state == "0A" and local.endswith(f":{broker.port:04X}"):  # listening
                    assert local.startswith("0100007F:")
    finally:
        broker.stop()
    assert not listening(broker.port)


def test_it_does_not_outlive_a_killed_parent(prelude):
    code = "from wearline.agent import embedded as e; b = e.start(); print(b.port); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-u", "-c", prelude + code], **pipes) as parent:
        port = int(parent.stdout.readline())
        assert listening(port)
        parent.kill()
    wait_for(lambda: not listening(port))


def test_a_taken_port():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="PORT"):
        embedded.start(taken.getsockname()[1])


def test_no_broker_at_all(monkeypatch):
    monkeypatch.setitem(sys.modules, "iotcore", None)
    monkeypatch.setattr(embedded.shutil, "which", lambda *_, **__: None)
    with pytest.raises(InputError, match="apt install mosquitto"):
        embedded.start()


@pytest.mark.slow
def test_run_hosts_it_and_keeps_up_with_a_burst(tmp_path):
    pytest.importorskip("iotcore")

    class broker:
        port = free_port()

    with Agent(tmp_path, f"embedded:{broker.port}") as agent, Client(broker) as client:
        for number in range(600):
            reading = {"time": 1 + number // 300, "value": 0}
            client.publish(f"wearline/g{number % 300}/measurement", reading, wait=False)
        agent.wait(lambda: agent.metric("wearline_readings_total") == 600)
        assert agent.healthy()
        agent.stop()
    assert not listening(broker.port)
