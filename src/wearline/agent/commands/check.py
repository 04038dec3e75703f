"""``wearline check``: try everything that ``run`` will need, and change nothing.

It visits the broker under a client id of its own, so a running agent is not disturbed.
"""

import argparse
import math
import os
import secrets
from collections import Counter
from collections.abc import Iterator
from datetime import datetime

from wearline.agent import clock
from wearline.agent.cmms.work_orders import Client
from wearline.agent.commands.configured import add_config, config_path
from wearline.agent.config.load import Config, load
from wearline.agent.config.users import read_passwords, read_rules
from wearline.agent.engine import admission
from wearline.agent.engine.timeline.readings import is_dated
from wearline.agent.ingest.payloads.decoder import Decoder
from wearline.agent.messages import Message, Skipped
from wearline.agent.notify.send import DeliveryError, sender
from wearline.agent.runtime.mqtt import one_shot
from wearline.agent.runtime.mqtt.connection import Connection
from wearline.agent.runtime.processor import engine_for
from wearline.agent.runtime.reception import decoder_for
from wearline.agent.settings.groups import Group, group_of
from wearline.agent.store import files, schema
from wearline.agent.store.database import saved_assets
from wearline.agent.text import counted, printable, warn
from wearline.errors import InputError
from wearline.policies.words import span

MESSAGES_SHOWN = 50
ITEMS_SHOWN = 5  # of each message
ROOMY_PACKET = 8192  # bytes; enough for a decision, a discovery message or a small work order


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument(
        "--listen",
        type=float,
        nargs="?",
        const=10.0,
        metavar="SECONDS",
        help="show how live messages would be read, for this long (default: 10)",
    )
    parser.add_argument("--notify", action="store_true", help="send each receiver a test alert")
    parser.add_argument("--offline", action="store_true", help="leave the broker alone")


def _say(text: str) -> None:
    print(printable(text), flush=True)


def run(arguments: argparse.Namespace) -> int:
    if arguments.listen is not None and not 0 < arguments.listen < math.inf:
        raise InputError("--listen takes a number of seconds above 0.")
    path = config_path(arguments)
    config = load(path)
    _say(f"ok  {path}")
    for group in config.groups:
        _say(f"ok  group {group.name}: {'; '.join(_described(group))}")
    read_passwords(config.http.users)
    read_rules(config.http.users, config.http.reading)
    _check_store(config)
    _check_receivers(config, arguments.notify)
    if config.mqtt.scheme == "embedded" and not arguments.listen:
        _say(f"ok  the agent starts its own broker, on port {config.mqtt.port}")
    elif not arguments.offline:
        _check_broker(config, arguments.listen)
    return 0


def _described(group: Group) -> Iterator[str]:
    yield ", ".join(group.patterns) or "the register's assets"
    watching, wear = group.watching, group.wear
    if watching.baseline != 0:
        length = (
            watching.baseline and f" over {span(watching.baseline, group.time_unit, dated=True)}"
        )
        yield f"learns what is normal{length or ''}"
    else:
        yield "does not learn what is normal, since its baseline is 0"
    if watching.warning or watching.alarm or watching.machine_class:
        yield "has warning or alarm levels"
    if not group.limited:
        yield "no threshold, so it forecasts no life and orders no work"
        return
    lone = "its health index" if group.model and group.model.health else ""
    for name, own in (group.thresholds or {lone: wear}).items():
        yield f"{name} fails {own.direction} to {own.threshold:g}{' %' * own.relative}".lstrip()
    yield f"policy {group.policy}" if group.costs else "no costs, so it orders no work"
    yield f"a model from {group.model.lives} lives" if group.model else "no model yet"


def _check_store(config: Config) -> None:
    path, engine = config.store.path, engine_for(config)
    state = "to be created"
    if path.exists():
        with files.snapshot(path) as database:
            state = "to be upgraded"
            if schema.version(database) == len(schema.STEPS):
                state = counted(
                    sum(engine.restore(*one) for one in saved_assets(database)), "asset"
                )
    _say(f"ok  database {path}: {state}")
    folder = next(folder for folder in path.absolute().parents if folder.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        warn(f"This user cannot write to {folder}. The user that runs the agent must.")


def _check_receivers(config: Config, try_out: bool) -> None:
    if try_out and not (config.receivers or config.cmms):
        raise InputError("there is no [[notify]] to send a test alert to. Add one.")
    failures = []
    for receiver in config.receivers:
        send = sender(receiver)
        if {"maintain", "replace"} & set(receiver.only) and "withdrawn" not in receiver.only:
            warn(
                f"notify {receiver.name} hears of orders, but not when one is withdrawn. "
                'Add "withdrawn" to its `only`.'
            )
        if not try_out:
            _say(f"ok  notify {receiver.name}: set up; --notify sends it a test alert")
            continue
        try:
            send(
                {
                    "schema": 1,
                    "id": f"test-{secrets.token_hex(4)}",
                    "asset": config.mqtt.client_id,
                    "action": "continue",
                    "notice": "test",
                    "reason": "Alerts reach you here. Nothing needs doing.",
                }
            )
            _say(f"ok  notify {receiver.name}: took a test alert")
        except DeliveryError as error:
            failures.append(f"notify {receiver.name}: {error}")
    for cmms in config.cmms:
        client = Client(cmms)
        if not (try_out and "find" in cmms.requests):
            _say(f"ok  cmms {cmms.name}: set up; --notify tries its `find`, and makes nothing")
            continue
        try:
            if client.number("find", {"case": secrets.token_hex(6)}) is not None:
                raise DeliveryError("`find` finds a work order for a case that does not exist")
            _say(f"ok  cmms {cmms.name}: answered a search")
        except DeliveryError as error:
            failures.append(f"cmms {cmms.name}: {error}")
    if failures:
        raise InputError(" ".join(failures))


def _check_broker(config: Config, seconds: float | None) -> None:
    decoder = decoder_for(config)
    with one_shot.connect(config.mqtt, config.limits.largest_payload, "check") as connection:
        _say(f"ok  broker {config.mqtt.url}: MQTT {'5' if connection.version5 else '3.1.1'}")
        for shortfall in connection.limits.shortfalls(config.mqtt.retain):
            warn(shortfall)
        if connection.limits.packet_bytes < ROOMY_PACKET:
            warn(
                f"The broker takes packets of only {connection.limits.packet_bytes} bytes, and a "
                f"decision may not fit. Allow at least {ROOMY_PACKET}."
            )
        one_shot.subscribe(connection, decoder.filters)
        _say(f"ok  subscribed to {', '.join(decoder.filters)}")
        _say(
            "A broker does not tell how many messages it keeps while the agent is away. Mosquitto, "
            "HiveMQ, VerneMQ and EMQX drop all but 1,000 unless you raise that."
        )
        if seconds:
            _listen(config, connection, decoder, seconds)
        else:
            _say("Add --listen to see how live messages would be read.")


def _listen(config: Config, connection: Connection, decoder: Decoder, seconds: float) -> None:
    _say(f"Listening for {seconds:g} s ...")
    heard, tally = 0, Counter[str]()
    for topic, payload, received, retained, packet_id, _ in one_shot.arrivals(connection, seconds):
        items = [
            _admitted(config, item) for item in decoder.decode(topic, payload, received, retained)
        ]
        decoder.take_requests()  # a check asks no device for anything
        tally.update(
            f"skipped as {item.reason}" if isinstance(item, Skipped) else "read" for item in items
        )
        heard += bool(items)
        if items and heard <= MESSAGES_SHOWN:
            notes = " (retained)" * retained + " (QoS 0: lost while away)" * (not packet_id)
            _say(f"{topic[:200]}{notes}  {payload[:100].decode(errors='replace')}")
            for item in items[:ITEMS_SHOWN]:
                _say(f"    {_describe(config, item)}")
            if len(items) > ITEMS_SHOWN:
                _say(f"    and {len(items) - ITEMS_SHOWN} more")
    if heard:
        _say(f"{heard} messages: {', '.join(f'{n} {what}' for what, n in tally.most_common())}.")
    else:
        _say(
            "Nothing arrived. Listen for longer, check the topics, and check the broker's access "
            "rules: Mosquitto grants a forbidden filter and then sends nothing."
        )


def _admitted(config: Config, item: Message | Skipped) -> Message | Skipped:
    if isinstance(item, Skipped):
        return item
    return admission.refusal(item, group_of(config.groups, item.asset)) or item


def _describe(config: Config, item: Message | Skipped) -> str:
    if isinstance(item, Skipped):
        return f"skipped ({item.reason}): {item.detail}"
    group = group_of(config.groups, item.asset)
    assert group is not None
    if item.time is None:
        when = "at its arrival"
    elif isinstance(item.time, datetime) or is_dated(item.time, group):
        when = f"at {clock.iso(clock.seconds(item.time)) or item.time}"
    else:
        when = f"at a usage of {item.time:.12g} {group.time_unit}"
    numbers = [("value", item.value), *(item.values or {}).items()]
    what = item.event or ", ".join(f"{name} {x:.12g}" for name, x in numbers if x is not None)
    if (waveform := item.waveform) is not None:
        sizes = " + ".join(f"{len(samples):,}" for samples in waveform.axes.values())
        record = f"a waveform of {sizes} samples at {waveform.rate:g} Hz in {waveform.unit}"
        what = f"{record}, {what}" if what else record
    held = [("covariate", item.covariate), *(item.conditions or {}).items()]
    condition = "".join(f", {name} {x:g}" for name, x in held if x is not None)
    return f"{item.asset} (group {group.name}): {what or 'conditions'} {when}{condition}"
