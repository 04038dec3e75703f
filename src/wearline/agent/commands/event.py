"""``wearline event``: report work done, or correct the record, as any other MQTT client could."""

import argparse
import difflib
import getpass
import http.client
import json
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from wearline.agent import clock, ids
from wearline.agent.commands.configured import Places, add_config, agent_url, ask, login_of, places
from wearline.agent.config.runtime import Limits
from wearline.agent.engine import status
from wearline.agent.event_kinds import EVENTS, KINDS, LIFE_EVENTS
from wearline.agent.ingest.payloads import native
from wearline.agent.messages import Skipped
from wearline.agent.runtime.mqtt import one_shot
from wearline.agent.runtime.mqtt.connection import Connection
from wearline.agent.runtime.reception import matcher
from wearline.agent.store.reader import JournalReader
from wearline.agent.text import printable, remark, warn
from wearline.agent.topics import asset_topic
from wearline.errors import InputError

ANSWER_SECONDS = 3.0  # for a decision, where the agent's HTTP address cannot be reached
RECEIPT_SECONDS = 60.0  # where it can: a correction far back takes a while to rebuild
RETAINED_SECONDS = 0.3  # for what the broker retains
_FIELDS = {  # each flag's help
    "time": "when it happened: a date with its zone, or the usage count (default: now)",
    "id": "any name for this event: a repeat of it is ignored",
    "of": "the event's id, or its number in `wearline history` as in '#12'",
    "from": "the time of the first reading to strike out",
    "to": "that of the last",
    "name": "the asset's new id",
    "until": "a date with its zone",
    "finding": "fault, no_fault or new_normal",
    "cost": "what it cost, as a plain number",
    "downtime": "the hours for which the machine stood",
    "cause": "what was wrong",
    "work_order": "its number in the maintenance system",
    "note": "a remark for the journal",
    "by": "who reports it (default: your login name)",
}
_ONLY_FOR = {field: name for name, kind in KINDS.items() for field in kind.fields}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("asset", metavar="ASSET")
    parser.add_argument("kind", choices=EVENTS, metavar="KIND", help=", ".join(EVENTS))
    for name, text in _FIELDS.items():
        only = _ONLY_FOR.get(name)
        flag = f"--{name.replace('_', '-')}"
        parser.add_argument(flag, help=f"{only}: {text}" if only else text)
    parser.add_argument("--yes", action="store_true", help="create a new asset without asking")
    add_config(parser)


def _event(arguments: argparse.Namespace) -> dict[str, Any]:
    kind = arguments.kind
    given = {name: value for name in _FIELDS if (value := getattr(arguments, name)) is not None}
    for name in given:
        if _ONLY_FOR.get(name, kind) != kind:
            raise InputError(f"--{name} is for `{_ONLY_FOR[name]}`, not `{kind}`.")
    if missing := [f"--{name}" for name in KINDS[kind].needs if name not in given]:
        raise InputError(f"`{kind}` needs {' and '.join(missing)}.")
    event: dict[str, Any] = {"event": kind} | given
    with suppress(KeyError, OSError):
        event.setdefault("by", getpass.getuser())
    if isinstance(read := native.from_fields(event, arguments.asset), Skipped):
        raise InputError(read.detail)
    if isinstance(read.time, float):
        event["time"] = read.time
    return event


def run(arguments: argparse.Namespace) -> int:
    """Exits 1 if the agent skipped the event, or is running and did not answer."""
    asset, where = arguments.asset, places(arguments, optional=True)
    if problem := ids.problem(asset):
        raise InputError(f"{problem}.")
    event, prefix = _event(arguments), where.mqtt.prefix
    if arguments.kind in LIFE_EVENTS and not arguments.yes and sys.stdin.isatty():
        _confirm(asset, where)
    topic = asset_topic(prefix, asset, "event")
    with one_shot.connect(where.mqtt, Limits.payload_bytes, "event") as connection:
        watched = _Watch(connection, where, [asset, *filter(None, [arguments.name])])
        its_own = not where.mqtt.subscribe or matcher(where.mqtt.subscribe)(topic)
        before = _receipts(where) if its_own else None
        packet_id = connection.publish(topic, json.dumps(event))
        one_shot.wait(connection, lambda: packet_id in connection.answers)
        if refusal := connection.answers[packet_id]:
            raise InputError(f"the broker refused {topic} ({refusal}). Check its access rules.")
        receipt = None if before is None else _receipt(where, before, asset, event, watched)
        if receipt is not None and (skipped := receipt["skipped"]):
            return _fail(f"the agent skipped it ({skipped['reason']}): {skipped['detail']}.")
        if receipt is not None or before is None:
            watched.wait(lambda: watched.answer, ANSWER_SECONDS)
    if receipt is None and (before is not None or (watched.online and not watched.answer)):
        return _fail(
            "the agent is running but has not confirmed it. Its log says if it was skipped."
        )
    print(printable(f"Sent `{arguments.kind}` for {asset}."))
    if undid := receipt and receipt.get("undid"):
        print(printable(_undone(undid)))
    if watched.answer:
        print(printable(watched.answer))
    elif receipt is None:
        warn(
            "No agent has confirmed it. The broker keeps it for one that is stopped; "
            "`wearline history` then shows whether it was used."
        )
    return 0


def _undone(undid: dict[str, Any]) -> str:
    what = "the reading" if undid["kind"] == "reading" else f"the `{undid['kind']}` event"
    what += "" if undid["value"] is None else f" of {undid['value']:.9g}"
    time = undid["time"]
    when = clock.iso(time) if time >= clock.EPOCH_FROM else f"{time:.12g}"
    name = f", id {undid['id']}" if undid["id"] else ""
    return f"It took back {what} at {when} (#{undid['number']}{name})."


def _standing(decision: dict[str, Any]) -> str:
    """How the asset stands after the event. An agent older than 0.3 gives no health."""
    action, case = decision["action"], decision.get("case")
    state = action if action in status.WORK else decision.get("health", action)
    said = f"Life {decision['life']}: {state}. {status.explained(decision)}"
    return f"{said} Its case is `{case['state']}`." if case else said


def _fail(text: str) -> int:
    remark(text)
    return 1


class _Watch:
    """What the broker tells of the agent and of the asset."""

    def __init__(self, connection: Connection, where: Places, names: list[str]) -> None:
        self.online = self.known = False
        self.answer: str | None = None
        self._connection = connection
        self._status = where.mqtt.status_topic
        topics = [asset_topic(where.mqtt.prefix, name, "decision") for name in names]
        connection.subscribe([*topics, self._status])
        one_shot.wait(connection, lambda: connection.granted is not None)

    def wait(self, done: Callable[[], object], seconds: float) -> None:
        connection, deadline = self._connection, time.monotonic() + seconds
        while not done() and time.monotonic() < deadline and not connection.ended:
            connection.poll(0.05)
            while connection.inbox:
                arrival = connection.inbox.take()
                if arrival.topic == self._status:
                    self.online = arrival.payload == b"online"
                elif arrival.retained:
                    self.known = True
                elif not arrival.payload:
                    self.answer = self.answer or "It is no longer watched under that name."
                else:
                    with suppress(ValueError, KeyError, TypeError):
                        self.answer = _standing(json.loads(arrival.payload))


def _get(where: Places, path: str) -> Any:
    """None if no agent answers there."""
    try:
        return ask(agent_url(where.http) + path, login_of(where.http))
    except (OSError, http.client.HTTPException, ValueError, InputError):
        return None


def _receipts(where: Places) -> list[dict[str, Any]] | None:
    """None unless the agent that answers is the one that this configuration describes."""
    found = _get(where, "/api/receipts")
    same = isinstance(found, dict) and found.get("agent") == where.mqtt.status_topic
    return found["receipts"] if same else None


def _receipt(
    where: Places, before: list[dict[str, Any]], asset: str, event: dict[str, Any], watched: _Watch
) -> dict[str, Any] | None:
    deadline, ours = time.monotonic() + RECEIPT_SECONDS, (asset, event["event"], event.get("id"))
    while time.monotonic() < deadline:
        for receipt in _receipts(where) or ():
            about = receipt["asset"], receipt["event"], receipt["id"]
            if about == ours and receipt not in before:
                return receipt
        watched.wait(lambda: False, 0.1)
    return None


def _confirm(asset: str, where: Places) -> None:
    """`pump-6` for `pump-06` would create an asset, and leave the real one as it was."""
    names: list[str] = []
    with suppress(InputError):
        names = JournalReader(where.store.path).names()
    if asset in names:
        return
    with one_shot.connect(where.mqtt, Limits.payload_bytes, "event") as connection:
        watched = _Watch(connection, where, [asset])
        watched.wait(lambda: watched.known, RETAINED_SECONDS)
    if watched.known:
        return
    like = difflib.get_close_matches(asset, names, 1)
    hint = f" Did you mean {like[0]!r}?" if like else ""
    warn(f"There is no asset {asset!r}.{hint}")
    print("Create it? [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError("nothing was sent.")
