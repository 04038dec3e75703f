"""``wearline event``: report work done, as any other MQTT client could."""

import argparse
import json
import sys
import time
from typing import Any

from wearline.agent import ids
from wearline.agent.commands.configured import add_config, places
from wearline.agent.config.runtime import Limits
from wearline.agent.ingest.payloads import native
from wearline.agent.messages import EVENTS, Skipped
from wearline.agent.runtime.mqtt import one_shot
from wearline.agent.runtime.mqtt.connection import Connection
from wearline.agent.text import printable
from wearline.agent.topics import asset_topic
from wearline.errors import InputError

ANSWER_SECONDS = 3.0


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("asset", metavar="ASSET")
    parser.add_argument("kind", choices=EVENTS, metavar="KIND", help=", ".join(EVENTS))
    parser.add_argument(
        "--time", help="when it happened: a date with its zone, or the usage count (default: now)"
    )
    parser.add_argument("--id", help="such as a work order's number: a repeat of it is ignored")
    add_config(parser)


def run(arguments: argparse.Namespace) -> int:
    asset, settings = arguments.asset, places(arguments, optional=True).mqtt
    if problem := ids.problem(asset):
        raise InputError(f"{problem}.")
    event: dict[str, Any] = {"event": arguments.kind}
    if arguments.time is not None:
        event["time"] = arguments.time
    if arguments.id is not None:
        event["id"] = arguments.id
    if isinstance(read := native.from_fields(event, asset), Skipped):
        raise InputError(read.detail)
    if isinstance(read.time, float):
        event["time"] = read.time
    topic = asset_topic(settings.prefix, asset, "event")
    with one_shot.connect(settings, Limits.payload_bytes, "event") as connection:
        connection.subscribe([asset_topic(settings.prefix, asset, "decision")])
        one_shot.wait(connection, lambda: connection.granted is not None)
        packet_id = connection.publish(topic, json.dumps(event))
        one_shot.wait(connection, lambda: packet_id in connection.answers)
        if refusal := connection.answers[packet_id]:
            raise InputError(f"the broker refused {topic} ({refusal}). Check its access rules.")
        print(printable(f"Sent `{arguments.kind}` for {asset}."))
        if answer := _answer(connection):
            print(printable(answer))
        else:
            print(
                "No decision came back. If the agent is stopped, the broker keeps the event for "
                "it; if it is running, its log says why the event was skipped.",
                file=sys.stderr,
            )
    return 0


def _answer(connection: Connection) -> str | None:
    deadline = time.monotonic() + ANSWER_SECONDS
    while time.monotonic() < deadline and not connection.ended:
        while connection.inbox:
            arrival = connection.inbox.take()
            if not arrival.retained:
                try:
                    return "Life {life}: {action}. {reason}".format(**json.loads(arrival.payload))
                except (ValueError, KeyError, TypeError):
                    continue
        connection.poll(0.1)
    return None
