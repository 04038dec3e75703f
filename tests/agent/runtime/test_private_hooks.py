"""The private parts of paho and the standard library on which Wearline leans.

A release may rename one without notice. An override would then be passed by in silence, so each
test shows that the hook is still called, and in the way that we assume.
"""

import http.client
import inspect
import socket
import urllib.request
from urllib.parse import urlsplit

import paho.mqtt.client as paho
import pytest

from support.broker import Broker, free_port, wait_for
from support.network import Hook
from wearline.agent.config.runtime import Mqtt
from wearline.agent.runtime.mqtt import one_shot
from wearline.agent.runtime.mqtt.client import Client


def test_we_override_these_methods_of_paho_and_their_arguments_are_as_they_were():
    ours = {name for name, member in vars(Client).items() if inspect.isfunction(member)}
    assert {name for name in ours if name.startswith("_")} == ours & set(dir(paho.Client))
    for name in ours - {"ping"}:
        theirs = inspect.signature(getattr(paho.Client, name)).parameters
        assert list(theirs) == list(inspect.signature(getattr(Client, name)).parameters)
    plain = paho.Client(paho.CallbackAPIVersion.VERSION2)
    assert not {name for name in vars(Client) if name[0] != "_"} & set(dir(plain))


@pytest.mark.parametrize("scheme", ["mqtt", "ws"])
def test_paho_reads_and_pings_through_our_overrides_and_shows_its_socket(tmp_path, scheme):
    port = free_port()
    listener = f"listener {port} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4"
    with Broker(tmp_path, listener) as broker:
        settings = Mqtt(scheme, port=port if scheme == "ws" else broker.port)
        with one_shot.connect(settings, 100, "test") as connection:
            client = connection._client
            assert client.packets.getvalue()[0] == 0x20, "the CONNACK came through the framer"
            number = client.ping()
            wait_for(lambda: connection.poll(0.05) or client.pings_answered == number == 1)
            line = client.socket() if scheme == "mqtt" else client.socket()._socket
            assert line.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_http_client_dials_through_create_connection():
    with Hook() as hook:
        address, calls = urlsplit(hook.url), []
        connection = http.client.HTTPConnection(address.netloc, timeout=30)
        connection._create_connection = lambda *how: (
            calls.append(how) or socket.create_connection(*how)
        )
        connection.connect()
        connection.close()
    assert calls == [((address.hostname, address.port), 30, None)]
    assert hasattr(http.client.HTTPSConnection("127.0.0.1"), "_create_connection")


def test_urllib_still_has_the_undocumented_base_of_our_handler():
    base = urllib.request.AbstractHTTPHandler
    assert list(inspect.signature(base.do_open).parameters)[:3] == ["self", "http_class", "req"]
    assert urllib.request.HTTPHandler.http_request is base.do_request_
