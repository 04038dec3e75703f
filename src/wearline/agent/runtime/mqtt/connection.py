"""One connection to the broker, driven by whoever calls ``poll``.

A connection is never reopened: the next one gets a new paho client. So an acknowledgement cannot
stray onto a later connection, where its packet id would mean another message, and paho's
in-memory queue never holds anything that the outbox does not. There is no network thread either,
which could die unnoticed or deadlock with a callback.
"""

import itertools
import select
import socket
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
from wearline.agent.runtime.mqtt import causes
from wearline.agent.runtime.mqtt.client import Client
from wearline.agent.runtime.mqtt.credentials import Credentials
from wearline.agent.runtime.mqtt.framing import Framer
from wearline.agent.runtime.mqtt.inbox import Arrival, Inbox
from wearline.agent.runtime.mqtt.limits import NEVER, BrokerLimits

CONNECT_SECONDS = 15.0
RECEIVE_WINDOW = 1000  # unacknowledged messages that an MQTT 5 broker may send


class Connection:
    """With ``one_shot_id``, a one-shot client of that name; otherwise the agent's own session.

    Without ``retained_will``, it suits a broker that keeps no retained messages.
    """

    def __init__(
        self,
        settings: Mqtt,
        credentials: Credentials,
        inbox: Inbox,
        *,
        version5: bool,
        payload_limit: int,
        one_shot_id: str | None = None,
        retained_will: bool = True,
    ) -> None:
        self.settings = settings
        self.inbox = inbox
        self.version5 = version5
        self.accepted = False
        self.resumed = False  # the broker still had our session
        self.ended: str | None = None  # why, in a sentence or two
        self.wrong_version = False  # the broker said so
        self.unanswered = False  # it hung up without a word, as some old ones do on MQTT 5
        self.timed_out = False  # it never answered, as amqtt does on MQTT 5
        self.retain_refused = False  # it said so of our will
        self.publish_refused = False  # after which some brokers hang up
        self.limits = BrokerLimits()
        self.granted: list[ReasonCode] | None = None  # the answer to `subscribe`
        self.unsubscribed = False
        self.answers: dict[int, str | None] = {}  # by packet id of a publish: its refusal, if any
        self._one_shot_id = one_shot_id
        self._retained_will = retained_will and settings.retain and one_shot_id is None
        self._opened = 0.0
        self._grants: dict[int, list[ReasonCode] | None] = {}  # by packet id of a SUBSCRIBE
        self._unsubscribing = 0  # packets
        self._unsent_ids = itertools.count(-1, -1)  # stand for the packet ids of what is too large
        self._ping_after_first: int | None = None
        client = self._client = Client(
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
        client.max_inflight_messages = 0  # callers keep to `limits.window`
        client.ws_set_options(settings.path)
        if settings.username is not None:
            client.username_pw_set(settings.username, credentials.password)
        if credentials.tls:
            client.tls_set_context(credentials.tls)
        if one_shot_id is None:
            client.will_set(settings.status_topic, "offline", qos=1, retain=self._retained_will)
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
            properties.SessionExpiryInterval = 0 if self._one_shot_id else NEVER
            options = {"clean_start": self._one_shot_id is not None, "properties": properties}
        try:
            self._client.connect(settings.host, settings.port, settings.keepalive, **options)
        except Exception as error:
            self._end(causes.of_error(error))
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
        if not (self.accepted or self.ended) and time.monotonic() - self._opened > CONNECT_SECONDS:
            self.timed_out = True
            self._end(causes.NO_ANSWER)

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
        self.granted, self._grants = None, {}
        options: Any = 1
        if self.version5:
            options = SubscribeOptions(1, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB)
        for batch in self.limits.batches(filters):
            _, packet_id = self._client.subscribe([(each, options) for each in batch])
            self._grants[packet_id or 0] = None

    def refusals(self, filters: Sequence[str]) -> str | None:
        """What is wrong with the broker's answer to ``subscribe(filters)``."""
        return causes.of_subscription(dict(zip(filters, self.granted or (), strict=False)))

    def unsubscribe(self, filters: Sequence[str]) -> None:
        for batch in self.limits.batches(filters):
            self._unsubscribing += 1
            self._client.unsubscribe(batch)

    def publish(self, topic: str, payload: str | bytes, retain: bool = False, qos: int = 1) -> int:
        """Returns the packet id under which the broker's answer will be in ``answers``."""
        data = payload.encode() if isinstance(payload, str) else payload
        if refusal := self.limits.refusal(topic, data):
            packet_id = next(self._unsent_ids)
            self.answers[packet_id] = refusal
            return packet_id
        retain = bool(retain) and self.settings.retain and self.limits.retain
        return self._client.publish(topic, data, qos, retain).mid

    def acknowledge(self, packet_ids: Sequence[int]) -> None:
        if not self.ended:
            for packet_id in packet_ids:
                self._client.ack(packet_id, 1)
            if 1 in packet_ids:
                self._ping_after_first = self._client.ping()

    def first_settled(self) -> bool:
        """True once each time that the broker has surely read our acknowledgement of id 1."""
        if self._ping_after_first is None or self._client.pings_answered < self._ping_after_first:
            return False
        self._ping_after_first = None
        return True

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
            self.wrong_version = code.value == causes.BAD_VERSION
            self.retain_refused = code.value == causes.NO_RETAIN and self._retained_will
            self.ended = causes.of_code("refused the connection", code)
        else:
            self.accepted, self.resumed = True, flags.session_present
            self.limits = BrokerLimits.announced(properties)

    def _on_disconnect(
        self, _: paho.Client, __: Any, flags: paho.DisconnectFlags, code: ReasonCode, ___: Any
    ) -> None:
        if self.ended:
            return
        if flags.is_disconnect_packet_from_server:
            self.ended = causes.of_code("ended the connection", code)
        elif code == "Keep alive timeout":
            self.timed_out = not self.accepted
            self.ended = "it stopped answering. Check the network."
        elif self.accepted:
            self.ended = "the connection was lost."
        else:
            self.unanswered = True
            self.ended = causes.of_hang_up(self.settings, self._retained_will)

    def _on_subscribe(
        self, _: paho.Client, __: Any, packet_id: int, codes: list[ReasonCode], ___: Any
    ) -> None:
        if packet_id in self._grants:
            self._grants[packet_id] = codes
            if all(self._grants.values()):
                self.granted = [code for batch in self._grants.values() for code in batch or ()]

    def _on_unsubscribe(self, *_: Any) -> None:
        self._unsubscribing -= 1
        self.unsubscribed = not self._unsubscribing

    def _on_publish(
        self, _: paho.Client, __: Any, packet_id: int, code: ReasonCode, ___: Any
    ) -> None:
        self.answers[packet_id] = str(code) if code.is_failure else None
        self.publish_refused |= code.is_failure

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
