"""Keeping a subscribed connection to the broker, and saying truthfully when there is none."""

import logging
import threading
import time
from collections.abc import Callable, Sequence

from wearline.agent.config.runtime import Mqtt
from wearline.agent.runtime.mqtt.connection import Connection
from wearline.agent.runtime.mqtt.credentials import Credentials, read_credentials
from wearline.agent.runtime.mqtt.inbox import Inbox
from wearline.agent.runtime.telemetry import Telemetry
from wearline.agent.runtime.waker import Waker
from wearline.errors import InputError

FIRST_PAUSE, LONGEST_PAUSE = 0.1, 4.0
STEADY_SECONDS = 10.0  # above the longest pause, so that two agents with one id never seem steady
FLAPS = 3
HANG_UPS = 3  # on MQTT 5, for each try of 3.1.1
ASK_AGAIN_SECONDS = 10.0


class Link:
    """``on_session(resumed, after_outage)`` is called on each connection, before subscribing."""

    def __init__(
        self,
        settings: Mqtt,
        credentials: Credentials,
        payload_limit: int,
        filters: Sequence[str],
        stale_filters: Sequence[str],
        telemetry: Telemetry,
        waker: Waker,
        on_session: Callable[[bool, bool], None],
    ) -> None:
        self.settings = settings
        self.filters = filters
        self.stale_filters = stale_filters  # once ours; empty when the broker has dropped them
        self.inbox = Inbox()
        self.connection: Connection | None = None  # only while the broker accepts us
        self.subscribed = False
        self._credentials = credentials
        self._payload_limit = payload_limit
        self._health = telemetry.health
        self._log = telemetry.log
        self._waker = waker
        self._on_session = on_session
        self._version5 = settings.protocol != "3.1.1"
        self._retained_will = True
        self._attempt: Connection | None = None
        self._dialled = threading.Event()
        self._dial_at = 0.0
        self._pause = FIRST_PAUSE
        self._failures = 0  # attempts since the last connection
        self._flaps = 0  # short connections in a row
        self._since = 0.0
        self._ask_at = 0.0
        self._online: int | None = None  # packet id of our status message
        self.status_refusal: str | None = None

    def poll(self, seconds: float, may_connect: bool) -> None:
        """Wait up to ``seconds`` for the broker or the waker, and act on what happened."""
        attempt = self._attempt
        if attempt is None and may_connect:
            seconds = min(seconds, max(0.0, self._dial_at - time.monotonic()))
            if time.monotonic() >= self._dial_at:
                self._dial()
        if attempt is None or not self._dialled.is_set():
            self._waker.wait(seconds)
            return
        attempt.poll(seconds, self._waker.socket)
        if attempt.accepted and self.connection is None:
            self._accepted(attempt)
        if attempt.ended:
            self._lost(attempt)
        elif attempt.accepted:
            self._maintain(attempt)

    def _dial(self) -> None:
        if self._failures:  # a password or certificate may have been renewed meanwhile
            try:
                self._credentials = read_credentials(self.settings)
            except InputError as error:
                self._log.say("credentials", f"Keeping the credentials read earlier: {error}")
        attempt = self._attempt = Connection(
            self.settings,
            self._credentials,
            self.inbox,
            version5=self._version5,
            payload_limit=self._payload_limit,
            retained_will=self._retained_will,
        )
        self._dialled.clear()

        def dial() -> None:  # name look-ups and handshakes block, and timers must not wait for them
            try:
                attempt.open()
            finally:
                self._dialled.set()
                self._waker.wake()

        threading.Thread(target=dial, name="dial", daemon=True).start()

    def _accepted(self, connection: Connection) -> None:
        self.connection = connection
        self._since = time.monotonic()
        self._ask_at = 0.0
        self._retained_will = connection.limits.retain
        self._on_session(connection.resumed, self._failures > 0)
        self._failures = 0

    def _maintain(self, connection: Connection) -> None:
        now = time.monotonic()
        if now - self._since > STEADY_SECONDS:
            self._flaps, self._pause = 0, FIRST_PAUSE
            self._health.clear("flapping", "The connection is steady again.")
        if connection.unsubscribed and self.stale_filters:
            names = ", ".join(self.stale_filters)
            self._log.say("filters", f"Unsubscribed from {names}.", logging.INFO)
            self.stale_filters = ()
        if not self.subscribed and connection.granted is not None:
            self._answered(connection)
        elif connection.resumed and self.inbox:  # the answer may be a long way behind the backlog
            self._health.clear("disconnected")
        if self._online is not None and self._online in connection.answers:
            self.status_refusal = connection.answers.pop(self._online)
            self._online = None
        if now >= self._ask_at and (not self.subscribed or self.status_refusal):
            self._ask_at = now + ASK_AGAIN_SECONDS
            if self.subscribed:
                self._say_online(connection)
            else:
                # In this order, so that no message falls between an old filter and its successor.
                connection.subscribe(self.filters)
                if self.stale_filters:
                    connection.unsubscribe(self.stale_filters)

    def _answered(self, connection: Connection) -> None:
        refusal = connection.refusals(self.filters)
        connection.granted = None
        if refusal:
            self._health.report("subscription_refused", refusal)
            self._health.clear("disconnected")
            return
        self.subscribed = True
        self._health.clear("subscription_refused")
        self._health.clear("disconnected")
        self._log.say(
            "disconnected",
            f"Connected to {self.settings.url} (MQTT {'5' if connection.version5 else '3.1.1'}, "
            f"{'session resumed' if connection.resumed else 'new session'}); "
            f"listening to {', '.join(self.filters)}.",
            logging.INFO,
        )
        if not self.status_refusal:  # or else later: a broker may hang up as it refuses
            self._say_online(connection)

    def _say_online(self, connection: Connection) -> None:
        self._online = connection.publish(self.settings.status_topic, "online", retain=True)

    def _lost(self, attempt: Connection) -> None:
        if self._online is not None:
            self.status_refusal = attempt.answers.get(self._online, self.status_refusal)
        self._attempt = self.connection = self._online = None
        self.subscribed = False
        self._dial_at = time.monotonic() + self._pause
        self._pause = min(2 * self._pause, LONGEST_PAUSE)
        if not attempt.accepted:
            self._failures += 1
        elif time.monotonic() - self._since <= STEADY_SECONDS and not attempt.publish_refused:
            self._flaps += 1
        if attempt.retain_refused:
            self._retained_will = False
            self._dial_again()
            return
        if self.settings.protocol == "auto":
            # A hang-up is more often a bad link than an old broker, so 3.1.1 gets only a few tries.
            hung_up = attempt.unanswered and self._failures % HANG_UPS == 0
            hint = attempt.wrong_version or attempt.timed_out or hung_up
            self._version5 = not (attempt.version5 and hint)
            if attempt.version5 and attempt.wrong_version:
                self._dial_again()
                return
            if attempt.unanswered and attempt.version5 and self._failures <= HANG_UPS:
                return  # no fault yet: this is how RabbitMQ before 3.13 declines MQTT 5
        self._health.report(
            "disconnected", f"No connection to the broker at {self.settings.url}: {attempt.ended}"
        )
        if self._flaps >= FLAPS:
            self._health.report(
                "flapping",
                "The connection keeps dropping soon after it is made. Either the network is "
                f"failing, or another client uses the client_id {self.settings.client_id!r} and "
                "is taking this agent's readings: give each its own.",
            )

    def _dial_again(self) -> None:
        """At once, and as no failure: the broker has said what it wants instead."""
        self._dial_at = 0.0
        self._failures -= 1

    def close(self, seconds: float) -> None:
        """Leave the session in place, so that the broker keeps readings until we are back."""
        if connection := self.connection:
            deadline = time.monotonic() + seconds
            farewell = connection.publish(self.settings.status_topic, "offline", retain=True)
            while not (farewell in connection.answers or connection.ended):
                if time.monotonic() > deadline:
                    break
                self.inbox.clear()  # never acknowledged, so the broker will send them again
                connection.poll(0.05)
            connection.close(politely=farewell in connection.answers)
        elif self._attempt and self._dialled.is_set():
            self._attempt.close(politely=False)
