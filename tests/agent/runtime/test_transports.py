import subprocess

import pytest

from support import live
from support.agent import GROUP, Agent
from support.broker import Broker, Client, free_port
from support.needs import program

ROWS = live.gyroscopes(["gyro-1", "gyro-2"])[:20]
SMALL = f"[limits]\npayload_bytes = 1000\n{GROUP}"  # Mosquitto is slow on large WebSocket messages


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    """Two authorities; the first has signed a server and a client."""
    folder = tmp_path_factory.mktemp("pki")

    def make(name, *more):
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-keyout", f"{name}.key"]
        words = ["req", "-x509", *key, "-out", f"{name}.pem", "-subj", f"/CN={name}", *more]
        subprocess.run([program("openssl"), *words], cwd=folder, check=True, capture_output=True)

    signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    for authority in ("ca", "other"):
        make(authority, "-nodes", "-addext", "keyUsage=keyCertSign")
    make("server", "-nodes", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    make("client", "-passout", "pass:k3y-phrase", *signed)
    (folder / "phrase").write_text("k3y-phrase\n")
    return folder


def secure(pki):
    return f"cafile {pki}/ca.pem\ncertfile {pki}/server.pem\nkeyfile {pki}/server.key\n"


@pytest.mark.parametrize(("scheme", "protocol"), [("mqtts", "5"), ("ws", "3.1.1"), ("wss", "5")])
def test_readings_and_decisions_travel_over(tmp_path, pki, scheme, protocol):
    port = free_port()
    listener = f"listener {port} 127.0.0.1\n"
    keys = f'protocol = "{protocol}"\n'
    if scheme.startswith("ws"):
        listener += "protocol websockets\nsocket_domain ipv4\n"
    if scheme != "ws":
        listener += secure(pki)
        keys += f'ca_file = "{pki}/ca.pem"'
    with (
        Broker(tmp_path, listener) as broker,
        Client(broker, "wearline/+/decision", "wearline/+/alert") as client,
        Agent(tmp_path, f"{scheme}://127.0.0.1:{port}", SMALL, keys) as agent,
    ):
        client.publish("wearline/big/measurement", b"1" * (2000 if scheme == "ws" else 140_000))
        live.send(client, ROWS)
        live.assert_undisturbed(agent, client, ROWS)
        assert agent.metric("wearline_skipped_total", reason="too_large") == 1
        assert agent.metric("wearline_mqtt_connections_total") == 1


def test_client_certificates_and_a_rejected_server(tmp_path, pki):
    port = free_port()
    url = f"mqtts://127.0.0.1:{port}"
    trust = f'ca_file = "{pki}/ca.pem"\n'
    identity = f'cert_file = "{pki}/client.pem"\nkey_file = "{pki}/client.key"\n'
    phrase = f'key_password_file = "{pki}/phrase"\n'
    listener = f"listener {port} 127.0.0.1\nrequire_certificate true\n{secure(pki)}"
    with Broker(tmp_path, listener) as broker:
        with Agent(tmp_path, url, mqtt=trust + identity + phrase) as agent:
            assert "Connected to mqtts://" in agent.log()
        for address, keys, complaint in [
            (url, trust, "client certificate"),
            (url, trust + identity, "the key is encrypted"),
            (url, 'ca_file = "absent.pem"', "cannot load"),
            (f"mqtts://localhost:{port}", trust + identity + phrase, "Hostname mismatch"),
            (f"mqtt://127.0.0.1:{port}", "", "use mqtts://"),
            (f"mqtts://127.0.0.1:{broker.port}", trust, "the port is for TLS"),
        ]:
            agent.configure(address, mqtt=keys)
            checked = agent.run("check")
            assert (checked.returncode, complaint in checked.stderr) == (2, True), checked.stderr
        agent.configure(url, mqtt=f'ca_file = "{pki}/other.pem"\n{identity}{phrase}')
        try:
            agent.launch().wait(lambda: "certificate was rejected" in agent.trouble("disconnected"))
        finally:
            agent.kill()


def test_the_embedded_broker(tmp_path):
    pytest.importorskip("iotcore")

    class Embedded:
        port = free_port()

    with Agent(tmp_path, f"embedded:{Embedded.port}") as agent:
        with Client(Embedded, "wearline/+/decision", "wearline/+/alert") as client:
            live.send(client, ROWS)
            live.assert_undisturbed(agent, client, ROWS)
            assert "Life 2" in agent.run("event", "gyro-1", "replaced").stdout
        agent.stop()
        agent.start()
        with Client(Embedded, "wearline/+/decision") as client:
            agent.wait(lambda: len(live.latest(client.payloads("#"))) == 2)
        assert not agent.trouble("session_lost")
