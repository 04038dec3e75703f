"""One connection to the broker, driven by whoever calls ``poll``.

A connection is never reopened: the next one gets a new paho client. So an acknowledgement cannot
stray onto a later connection, where its packet id would mean another message, and paho's
in-memory queue never holds anything that the outbox does not. There is no network thread either,
which could die unnoticed or deadlock with a callback.
"""

import io
import select
import socket
import ssl
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from wearline.agent.config.runtime import Mqtt
from wearline.agent.runtime.mqtt.credentials import Credentials
from wearline.agent.runtime.mqtt.framing import Framer
from wearline.agent.runtime.mqtt.inbox import Arrival, Inbox

CONNECT_SECONDS = 15.0
RECEIVE_WINDOW = 1000  # unacknowledged messages that an MQTT 5 broker may send
SEND_WINDOW = 100

_BAD_VERSION, _TAKEN_OVER = 0x84, 0x8E
_FIXES = {
    0x85: "Choose another client_id.",
    0x86: "Check username and the password.",
    0x87: "Check username, the password and any client certificate.",
    _BAD_VERSION: 'Set protocol = "auto".',
    _TAKEN_OVER: "Another client uses this client_id; give each agent its own.",
}


class _Client(paho.Client):
    """Reads through a Framer, and in large pieces: paho makes three system calls a packet."""

    framer: Framer
    packets = io.BytesIO()
    dry = True  # nothing more can be read without waiting

    def _sock_recv(self, bufsize: int) -> bytes:
        data = self.packets.read(bufsize)
        if not data:
            self.dry = True
            if not (raw := super()._sock_recv(65536)):
                return b""
            self.packets = io.BytesIO(self.framer.feed(raw))
            if not (data := self.packets.read(bufsize)):
                raise BlockingIOError
        self.dry = False
        return data


class Connection:
    """With ``one_shot_id``, a one-shot client of that name; otherwise the agent's own session."""

    def __init__(
        self,
        settings: Mqtt,
        credentials: Credentials,
        inbox: Inbox,
        *,
        version5: bool,
        payload_limit: int,
        one_shot_id: str | None = None,
    ) -> None:
        self.settings = settings
        self.inbox = inbox
        self.version5 = version5
        self.accepted = False
        self.resumed = False  # the broker still had our session
        self.ended: str | None = None  # why, in a sentence or two
        self.wrong_version = False  # the broker said so
        self.unanswered = False  # it hung up without a word, as some old ones do on MQTT 5
        self.window = SEND_WINDOW
        self.granted: list[ReasonCode] | None = None  # the answer to `subscribe`
        self.unsubscribed = False
        self.answers: dict[int, str | None] = {}  # by packet id of a publish: its refusal, if any
        self._one_shot_id = one_shot_id
        self._opened = 0.0
        client = self._client = _Client(
            CallbackAPIVersion.VERSION2,
            one_shot_id or settings.client_id,
            clean_session=None if version5 else one_shot_id is not None,
            protocol=paho.MQTTv5 if version5 else paho.MQTTv311,
            transport="websockets" if settings.scheme in ("ws", "wss") else "tcp",
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.framer = Framer(payload_limit, has_properties=version5)
        client.connect_timeout = CONNECT_SECONDS
        client.max_inflight_messages = 0  # callers keep to `window`
        client.ws_set_options(settings.path)
        if settings.username is not None:
            client.username_pw_set(settings.username, credentials.password)
        if credentials.tls:
            client.tls_set_context(credentials.tls)
        if one_shot_id is None:
            client.will_set(settings.status_topic, "offline", qos=1, retain=True)
        client.on_socket_open = lambda *_: self._tcp_option(socket.TCP_NODELAY)  # saves 40 ms
        client.on_socket_register_write = lambda *_: None  # has paho leave the writing to `flush`
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = self._on_subscribe
        client.on_unsubscribe = self._on_unsubscribe
        client.on_publish = self._on_publish
        client.on_message = self._on_message

    def open(self) -> None:
        """Reach the broker, which may block; ``poll`` then hears whether it accepts us."""
        settings = self.settings
        options: dict[str, Any] = {}
        if self.version5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.ReceiveMaximum = RECEIVE_WINDOW
            properties.SessionExpiryInterval = 0 if self._one_shot_id else 0xFFFFFFFF  # never
            options = {"clean_start": self._one_shot_id is not None, "properties": properties}
        try:
            self._client.connect(settings.host, settings.port, settings.keepalive, **options)
        except Exception as error:
            self._end(_explain(error))
        self._opened = time.monotonic()

    def poll(self, seconds: float, waker: socket.socket | None = None) -> None:
        """Send what is queued, wait up to ``seconds`` for news, and read what there is."""
        self.flush()
        sock: Any = self._client.socket()
        if sock is None:
            return
        reading = not self.inbox.full
        if not (reading and self._buffered(sock)):
            readers = ([sock] if reading else []) + ([waker] if waker else [])
            select.select(readers, [sock] if self._client.want_write() else [], [], seconds)
        self._guarded(self._read)
        self._guarded(self._client.loop_misc)
        if not self.accepted and time.monotonic() - self._opened > CONNECT_SECONDS:
            self._end("it does not answer. Check that url names an MQTT listener.")

    def _buffered(self, sock: Any) -> bool:
        """Whether bytes have left the kernel already, where ``select`` cannot see them."""
        return not self._client.dry or (self.settings.tls and sock.pending() > 0)

    def _read(self) -> None:
        while not self.inbox.full and not self.ended:
            self._client.dry = True
            if self._client.loop_read() or self._client.dry:
                break
        # A broker with Nagle's algorithm on holds the next reading until TCP acknowledges the last.
        if hasattr(socket, "TCP_QUICKACK"):
            self._tcp_option(socket.TCP_QUICKACK)

    def _tcp_option(self, option: int) -> None:
        sock: Any = self._client.socket()
        if sock is not None:
            with suppress(OSError):
                getattr(sock, "_socket", sock).setsockopt(socket.IPPROTO_TCP, option, 1)

    def flush(self) -> None:
        if self._client.want_write():
            self._guarded(self._client.loop_write)

    def _guarded(self, step: Callable[[], object]) -> None:
        if self.ended:
            return
        try:
            step()
        except Exception as error:  # paho's state is now unknown, but the next client starts clean
            self._end(f"the MQTT client failed ({type(error).__name__}: {error}).")
        if self._client.socket() is None:
            self._end("the connection was lost.")

    def subscribe(self, filters: Sequence[str]) -> None:
        self.granted = None
        if self.version5:
            options = SubscribeOptions(1, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB)
            self._client.subscribe([(each, options) for each in filters])
        else:
            self._client.subscribe([(each, 1) for each in filters])

    def refusals(self, filters: Sequence[str]) -> str | None:
        """What is wrong with the broker's answer to ``subscribe(filters)``."""
        wrong = [
            f"{name} ({code if code.is_failure else 'only at QoS 0, which loses readings'})"
            for name, code in zip(filters, self.granted or (), strict=False)
            if code.value != 1
        ]
        if not wrong:
            return None
        return f"The broker refused the subscription to {', '.join(wrong)}. Check its access rules."

    def unsubscribe(self, filters: Sequence[str]) -> None:
        self._client.unsubscribe(list(filters))

    def publish(self, topic: str, payload: str | bytes, retain: bool = False, qos: int = 1) -> int:
        """Returns the packet id under which the broker's answer will be in ``answers``."""
        return self._client.publish(topic, payload, qos, bool(retain)).mid

    def acknowledge(self, packet_ids: Sequence[int]) -> None:
        if not self.ended:
            for packet_id in packet_ids:
                self._client.ack(packet_id, 1)

    def close(self, politely: bool = True) -> None:
        """Unless ``politely``, the broker publishes our will."""
        if politely and not self.ended:
            self._client.disconnect()
            self.flush()
        self._end("closed.")

    def _end(self, why: str) -> None:
        self.ended = self.ended or why
        if sock := self._client.socket():
            with suppress(OSError):
                sock.close()

    def _on_connect(
        self, _: paho.Client, __: Any, flags: paho.ConnectFlags, code: ReasonCode, properties: Any
    ) -> None:
        if code.is_failure:
            self.wrong_version = code.value == _BAD_VERSION
            self.ended = f"it refused the connection ({code}). {_FIXES.get(code.value, '')}".strip()
        else:
            self.accepted, self.resumed = True, flags.session_present
            self.window = min(SEND_WINDOW, getattr(properties, "ReceiveMaximum", SEND_WINDOW))

    def _on_disconnect(
        self, _: paho.Client, __: Any, flags: paho.DisconnectFlags, code: ReasonCode, ___: Any
    ) -> None:
        if self.ended:
            return
        if flags.is_disconnect_packet_from_server:
            self.ended = f"it ended the connection ({code}). {_FIXES.get(code.value, '')}".strip()
        elif code == "Keep alive timeout":
            self.ended = "it stopped answering. Check the network."
        elif self.accepted:
            self.ended = "the connection was lost."
        else:
            self.unanswered = True
            self.ended = "it hung up before accepting us. " + (
                "It may want a client certificate (cert_file), or distrust ours."
                if self.settings.tls
                else "If that port is for TLS or WebSockets, use mqtts://, ws:// or wss://."
            )

    def _on_subscribe(
        self, _: paho.Client, __: Any, ___: int, codes: list[ReasonCode], ____: Any
    ) -> None:
        self.granted = codes

    def _on_unsubscribe(self, *_: Any) -> None:
        self.unsubscribed = True

    def _on_publish(
        self, _: paho.Client, __: Any, packet_id: int, code: ReasonCode, ___: Any
    ) -> None:
        self.answers[packet_id] = str(code) if code.is_failure else None

    def _on_message(self, _: paho.Client, __: Any, message: paho.MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = "\ufffd"  # matches no source, so it is skipped and acknowledged
        self.inbox.put(
            Arrival(
                topic,
                bytes(message.payload),
                time.time(),
                message.retain,
                message.mid if message.qos else 0,
                message.dup,
            )
        )


def _explain(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"its certificate was rejected ({error.verify_message}). Name its authority in "
            "ca_file, use a host name that the certificate lists, and check this machine's clock."
        )
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason}). Check that the port is for TLS, and cert_file."
    if isinstance(error, ConnectionResetError):
        return "it hung up at once. With mqtts:// or wss://, check that the port is for TLS."
    if isinstance(error, paho.WebsocketConnectionError):
        return "it refused the WebSocket. Check the port and the path in url."
    cause = getattr(error, "strerror", None) or error
    return f"it cannot be reached ({cause}). Check that it is running, and url."
