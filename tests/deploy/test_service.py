"""The systemd unit, and the starter configuration that it runs."""

import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile

from support.agent import command
from support.broker import Broker, Client, free_port, wait_for
from support.needs import program
from support.stack import DEPLOY
from wearline.agent.config.load import load

UNIT = (DEPLOY / "systemd/wearline.service").read_text()
STARTER = (DEPLOY / "examples/wearline.toml").read_text()


def test_systemd_accepts_the_unit_and_finds_it_hardened(tmp_path):
    unit = tmp_path / "wearline.service"
    unit.write_text(UNIT.replace("/opt/wearline/bin/wearline", sys.executable))  # it must exist
    analyze = program("systemd-analyze")
    verified = subprocess.run([analyze, "verify", unit], capture_output=True, text=True, timeout=60)
    assert verified.returncode == 0, verified.stderr
    assert "wearline" not in verified.stderr  # a misspelt key is only a warning
    rated = subprocess.run(
        [analyze, "security", "--offline=true", unit], capture_output=True, text=True, timeout=60
    )
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", rated.stdout)[1]) < 2


def test_the_units_command_runs_the_starter_reports_ready_and_feeds_the_watchdog(tmp_path):
    config = tmp_path / "wearline.toml"
    words = shlex.split(re.search(r"^ExecStart=(.*)", UNIT, re.M)[1])[1:]
    words = [config if word == "/etc/wearline/wearline.toml" else word for word in words]
    with (
        Broker(tmp_path) as broker,
        Client(broker, "wearline/#") as client,
        tempfile.TemporaryDirectory() as short,  # a socket's path holds about 100 bytes
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as supervisor,
    ):
        config.write_text(
            STARTER.replace("mqtt://127.0.0.1:1883", broker.url).replace("19883", str(free_port()))
        )
        supervisor.bind(f"{short}/notify")
        supervisor.settimeout(60)
        env = os.environ | {"NOTIFY_SOCKET": f"{short}/notify", "WATCHDOG_USEC": "400000"}
        agent = subprocess.Popen([*command(), *words], env=env)
        try:
            heard = []
            while b"READY=1" not in heard or heard.count(b"WATCHDOG=1") < 2:
                heard += supervisor.recv(4096).splitlines()
            wait_for(lambda: client.texts("wearline/agents/+/status") == ["online"])
            client.publish("wearline/pump-1/measurement", 2.4)
            assert wait_for(lambda: client.payloads("wearline/pump-1/decision"))[0]["readings"] == 1
            assert "ExecReload=/bin/kill -HUP $MAINPID" in UNIT
            config.write_text("not TOML")
            agent.send_signal(signal.SIGHUP)
            wait_for(lambda: b"STATUS=The new configuration was refused" in supervisor.recv(4096))
            agent.terminate()
            assert agent.wait(60) == 0
        finally:
            agent.kill()
            agent.wait()


def test_every_setting_that_the_starter_offers_can_be_switched_on(tmp_path):
    config = tmp_path / "wearline.toml"
    config.write_text(re.sub(r"^#(?!model)(?=\S)", "", STARTER, flags=re.M))
    shutil.copy(DEPLOY / "examples/assets.csv", tmp_path)
    loaded = load(config)
    assert loaded.groups[0].for_asset("pump-2").wear.threshold == 11
    assert loaded.groups[0].terms.lead_time == 48
    assert (loaded.mqtt.username, len(loaded.receivers)) == ("wearline", 1)
