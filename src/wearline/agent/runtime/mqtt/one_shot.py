"""A one-shot client, for commands. It never touches a running agent's session."""

import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from wearline.agent.config.runtime import Mqtt
from wearline.agent.runtime.mqtt.connection import CONNECT_SECONDS, Connection
from wearline.agent.runtime.mqtt.credentials import read_credentials
from wearline.agent.runtime.mqtt.inbox import Inbox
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
    versions = {"5": [True], "3.1.1": [False], "auto": [True, False]}[settings.protocol]
    for version5 in versions:
        connection = Connection(
            settings,
            credentials,
            Inbox(),
            version5=version5,
            payload_limit=payload_limit,
            one_shot_id=name,
        )
        connection.open()
        try:
            wait(connection, lambda: connection.accepted)  # noqa: B023
            break
        except InputError:
            connection.close()
            if version5 == versions[-1] or not (connection.wrong_version or connection.unanswered):
                raise
    try:
        yield connection
    finally:
        connection.close()


def subscribe(connection: Connection, filters: list[str]) -> None:
    connection.subscribe(filters)
    wait(connection, lambda: connection.granted is not None)
    if refusal := connection.refusals(filters):
        raise InputError(refusal)
