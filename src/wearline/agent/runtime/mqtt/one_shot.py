"""A one-shot client, for commands. It never touches a running agent's session."""

import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from wearline.agent.config.runtime import Mqtt
from wearline.agent.runtime.mqtt.connection import CONNECT_SECONDS, Connection
from wearline.agent.runtime.mqtt.credentials import read_credentials
from wearline.agent.runtime.mqtt.inbox import Arrival, Inbox
from wearline.errors import InputError


def wait(connection: Connection, done: Callable[[], object]) -> None:
    deadline = time.monotonic() + CONNECT_SECONDS
    while not done():
        if connection.ended or time.monotonic() > deadline:
            why = connection.ended or "it does not answer."
            raise InputError(f"the broker at {connection.settings.url}: {why}")
        if connection.inbox.full:
            connection.inbox.clear()  # the answer is behind them; nothing here was acknowledged
        connection.poll(0.1)


@contextmanager
def connect(settings: Mqtt, payload_limit: int, purpose: str | None) -> Iterator[Connection]:
    """Connect, or raise InputError. With no ``purpose``, connect as the agent itself."""
    credentials = read_credentials(settings)
    name = purpose and f"{settings.client_id}-{purpose}-{secrets.token_hex(2)}"
    version5, retained_will = settings.protocol != "3.1.1", True
    while True:
        connection = Connection(
            settings,
            credentials,
            Inbox(),
            version5=version5,
            payload_limit=payload_limit,
            one_shot_id=name,
            retained_will=retained_will,
        )
        connection.open()
        while not (connection.accepted or connection.ended):  # it has its own time-out
            connection.poll(0.1)
        if connection.accepted:
            break
        connection.close()
        maybe_old = connection.wrong_version or connection.unanswered or connection.timed_out
        if connection.retain_refused:
            retained_will = False
        elif maybe_old and version5 and settings.protocol == "auto":
            version5 = False
        else:
            raise InputError(f"the broker at {settings.url}: {connection.ended}")
    try:
        yield connection
    finally:
        connection.close()


def subscribe(connection: Connection, filters: list[str]) -> None:
    connection.subscribe(filters)
    wait(connection, lambda: connection.granted is not None)
    if refusal := connection.refusals(filters):
        raise InputError(refusal)


def arrivals(connection: Connection, seconds: float) -> Iterator[Arrival]:
    """What comes within that time. Each is acknowledged, so that the broker sends more."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        if connection.ended:
            raise InputError(f"the broker at {connection.settings.url}: {connection.ended}")
        connection.poll(0.1)
        while connection.inbox:
            arrival = connection.inbox.take()
            connection.acknowledge([arrival.packet_id] if arrival.packet_id else [])
            yield arrival
