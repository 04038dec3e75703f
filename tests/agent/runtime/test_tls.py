"""A plant's own certificate authority, under the strict default of Python 3.13."""

import socket
import ssl
import subprocess
import threading
from contextlib import suppress

import pytest

from support.broker import Broker, free_port
from support.needs import program
from support.network import Hook
from wearline.agent.config.runtime import Mqtt, parse_mqtt
from wearline.agent.notify.send import DeliveryError, sender
from wearline.agent.notify.settings import Receiver
from wearline.agent.runtime.mqtt import one_shot
from wearline.agent.settings.table import Table
from wearline.errors import InputError


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    """Made the way Mosquitto's manual does: no key usage, and the host as the common name."""
    folder = tmp_path_factory.mktemp("pki")
    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    for line in (
        f"req -new -x509 -extensions v3_ca {key} -subj /CN=plant -keyout ca.key -out ca.pem",
        f"req -new -x509 -extensions v3_ca {key} -subj /CN=other -keyout x.key -out other.pem",
        f"req -new {key} -subj /CN=localhost -keyout server.key -out server.csr",
        "x509 -req -in server.csr -CA ca.pem -CAkey ca.key -CAcreateserial -out server.pem",
    ):
        words = [program("openssl"), *line.split()]
        subprocess.run(words, cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(autouse=True)
def _strict_by_default(monkeypatch):
    create = ssl.create_default_context

    def strict(*arguments, **options):
        context = create(*arguments, **options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)


def serving(pki):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pki / "server.pem", pki / "server.key")
    return context


def test_the_broker_is_trusted_and_chain_and_host_name_are_still_checked(tmp_path, pki):
    port = free_port()
    listener = f"listener {port} 127.0.0.1\ncertfile {pki}/server.pem\nkeyfile {pki}/server.key"

    def connect(host, authority):
        with one_shot.connect(Mqtt("mqtts", host, port, ca_file=pki / authority), 100, "test"):
            pass

    strict = ssl.create_default_context(cafile=pki / "ca.pem")
    with Broker(tmp_path, listener):
        with (
            socket.create_connection(("127.0.0.1", port)) as line,
            pytest.raises(ssl.SSLCertVerificationError),
        ):
            strict.wrap_socket(line, server_hostname="localhost")
        connect("localhost", "ca.pem")
        for host, authority in [("127.0.0.1", "ca.pem"), ("localhost", "other.pem")]:
            with pytest.raises(InputError, match="certificate was rejected"):
                connect(host, authority)


def test_so_is_a_webhook(pki):
    with Hook(tls=serving(pki)) as hook:

        def send(host, authority):
            url = hook.url.replace("127.0.0.1", host)
            sender(Receiver("r", "webhook", url, ca_file=pki / authority))({"action": "failed"})

        send("localhost", "ca.pem")
        for host, authority in [("127.0.0.1", "ca.pem"), ("localhost", "other.pem")]:
            with pytest.raises(DeliveryError, match="certificate"):
                send(host, authority)
    assert len(hook.alerts) == 1


def test_alpn_is_offered_in_the_handshake(pki):
    context, chosen = serving(pki), []
    context.set_alpn_protocols(["x-amzn-mqtt-ca"])
    with socket.create_server(("127.0.0.1", 0)) as server:

        def answer():
            with suppress(OSError), context.wrap_socket(server.accept()[0], True) as line:
                chosen.append(line.selected_alpn_protocol())

        threading.Thread(target=answer, daemon=True).start()
        keys = {"url": f"mqtts://localhost:{server.getsockname()[1]}", "protocol": "5"}
        keys |= {"ca_file": "ca.pem", "alpn": "x-amzn-mqtt-ca"}
        settings = parse_mqtt(Table(keys, "mqtt", pki))
        with pytest.raises(InputError), one_shot.connect(settings, 100, "test"):
            pass
    assert chosen == ["x-amzn-mqtt-ca"]
