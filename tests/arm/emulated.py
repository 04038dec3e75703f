"""The agent on 64-bit ARM. scripts/test-arm sets the emulator up, and runs these tests."""

import json
import subprocess
from types import SimpleNamespace

import pytest

from support import live, released
from support.agent import Agent
from support.broker import Broker, Client, free_port
from support.needs import ROOT

ARM = ROOT / ".venv-arm/bin"
PATIENCE = 600  # seconds; emulation is many times slower than the machine that runs it


def start_on_arm(agent):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WEARLINE_COMMAND", str(ARM / "wearline"))
        agent.launch().wait(agent.healthy, PATIENCE)


def moment(decision):
    return tuple(decision[key] for key in ("asset", "life", "readings", "age"))


def assert_alike(on_arm, on_x86):
    """Another processor rounds otherwise, so the last digits of a forecast may differ."""
    assert (on_arm["action"], on_arm["health"]) == (on_x86["action"], on_x86["health"])
    figures = [[one["level"], *(one["rul"] or {}).values()] for one in (on_arm, on_x86)]
    assert figures[0] == [one and pytest.approx(one, rel=1e-3) for one in figures[1]]


def test_the_interpreter_is_arm_and_every_module_imports():
    code = """
import importlib, pkgutil, platform, wearline
for module in pkgutil.walk_packages(wearline.__path__, "wearline."):
    # Not programs that run when imported, nor what needs an extra.
    if not any(word in module.name for word in ("__main__", "_child", ".flink")):
        importlib.import_module(module.name)
print(platform.machine())
"""
    done = subprocess.run([ARM / "python", "-c", code], capture_output=True, text=True)
    assert done.stdout == "aarch64\n", done.stderr


def test_it_carries_on_from_an_x86_database_and_hands_it_back(tmp_path):
    rows = live.gyroscopes(["gyro-1", "gyro-2"], lives=2)
    first, second, last = rows[:20], rows[20:-6], rows[-6:]
    with (
        Broker(tmp_path) as broker,
        Client(broker, "wearline/#") as client,
        Agent(tmp_path, broker.url) as agent,
    ):
        expected = live.replay(agent, rows)

        def heard():
            return {moment(one): one for one in client.payloads("wearline/+/decision")}

        def send(part, so_far):
            live.send(client, part)
            final = set(map(moment, live.latest(live.replay(agent, so_far)).values()))
            agent.wait(lambda: final <= heard().keys(), PATIENCE)

        send(first, first)
        agent.kill()
        start_on_arm(agent)
        send(second, first + second)
        for page in ("/", "/asset?name=gyro-1", "/outlook", "/metrics"):
            assert agent.get(page)[0] == 200
        agent.kill()
        agent.start()
        send(last, rows)
        found = heard()
        for one in expected:
            assert_alike(found[moment(one)], one)
        agent.wait(lambda: live.same_alerts(client.payloads("wearline/+/alert"), expected))
        assert "Traceback" not in agent.log()


def test_it_upgrades_a_released_database_behind_the_embedded_broker(tmp_path):
    port = free_port()
    agent = released.V0_2_1.agent(tmp_path, f"embedded:{port}")
    seen = released.V0_2_1.seen()["decisions"]
    try:
        start_on_arm(agent)
        assert (ROOT / ".venv-arm/wheels/iotcore").is_dir(), "or Mosquitto stood in for it"
        with Client(SimpleNamespace(port=port), "wearline/+/decision") as client:
            late = {"asset": "liner-long", "time": 1290.5, "value": 43.55}
            live.send(client, [late, {"asset": "pump-1", "time": 130, **released.PUMP}])
            wanted = {name: one["readings"] for name, one in seen.items() if name != "fan-retired"}
            wanted |= {"liner-long": 1301, "pump-1": 131}

            def latest():
                return live.latest(client.payloads("wearline/+/decision"))

            agent.wait(lambda: {k: v["readings"] for k, v in latest().items()} == wanted, PATIENCE)
            assert latest()["fan-worn"]["action"] == "replace"
            assert latest()["pump-1"]["level"] == pytest.approx(seen["pump-1"]["level"], abs=0.1)
        assert "store_damaged" not in json.loads(agent.get("/healthz")[1])["warnings"]
        agent.stop()
    finally:
        agent.kill()
