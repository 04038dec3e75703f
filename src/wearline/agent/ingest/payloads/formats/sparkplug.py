"""Sparkplug B, on topics ``spBv1.0/GROUP/KIND/NODE[/DEVICE]``.

A birth names each metric and gives its type and alias; data messages then carry the alias alone.
So births are remembered, across restarts too, but only for the metrics that a source asks for.
A death voids them. Deaths travel at QoS 1 and births at QoS 0, so after an outage the agent hears
that a node's aliases may have changed even though it has missed the new ones.

Each wanted metric becomes ``{"name", "value", "time", "quality", "owner"}``, where the owner is
the device, or the node for a metric of its own.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from wearline.agent.ingest.payloads.formats.base import Format, Parsed, Setting
from wearline.agent.ingest.payloads.formats.sparkplug_schema import (
    Metric,
    Payload,
    read_payload,
    rebirth_command,
)
from wearline.agent.ingest.payloads.formats.sparkplug_stamps import Stamps
from wearline.agent.ingest.payloads.values import Unusable, shown
from wearline.agent.messages import Skipped
from wearline.agent.topic_filters import covered

MAX_NODES = 10_000
MAX_ENTRIES = 100_000  # devices plus wanted metrics, over all nodes
MAX_TEXT = 8_000_000  # characters in their names
MAX_ID = 256  # of a group, node or device
REBIRTH_EVERY = 60.0  # seconds, for each node
_KINDS = ("NBIRTH", "DBIRTH", "NDATA", "DDATA", "NDEATH", "DDEATH")

Birth = dict[str, tuple[int | None, int | None]]  # name: (alias, datatype)


@dataclass(slots=True)
class _Node:
    session: int | None = None  # bdSeq, which pairs a death with its birth
    births: dict[str, Birth] = field(default_factory=dict)  # by device; "" is the node itself
    sequence: int | None = None
    asked: float | None = None
    restored: bool = False  # from the store, and not heard from since


class Sparkplug(Format):
    required = ("metric",)
    extra_keys = ("rebirth",)
    defaults: ClassVar[Mapping[str, Any]] = {
        "asset": "@.owner",
        "metric_name": "@.name",
        "value": "@.value",
        "time": "@.time",
        "time_format": "epoch",
        "quality": "@.quality",
        "good": 192,
    }

    def __init__(self, settings: Sequence[Setting], max_depth: int) -> None:
        super().__init__(settings, max_depth)
        self._names = [name for setting in settings for name in setting.names]
        self._may_ask = [one.split("/") for s in settings if s.rebirth for one in s.topics]
        self._nodes: dict[str, _Node] = {}
        self._entries = self._text = 0
        self._stamps = Stamps()

    @staticmethod
    def topic_problem(text: str) -> str | None:
        levels = text.split("/")
        every_kind = len(levels) <= 3 or (len(levels) <= 5 and levels[2] == "+")
        if levels[0] == "spBv1.0" and levels[-1] == "#" and every_kind:
            return None
        return (
            "would miss births or deaths. Take all of a group's or node's messages: "
            '"spBv1.0/GROUP/#" or "spBv1.0/GROUP/+/NODE/#".'
        )

    def parse(
        self, levels: Sequence[str], payload: bytes, received: float, retained: bool
    ) -> Parsed:
        kind = levels[2] if len(levels) > 3 and levels[1] != "STATE" else ""
        if kind not in _KINDS:  # commands (our own among them) and hosts' STATE
            raise Unusable("no_reading", "A Sparkplug command or state message holds no reading.")
        if len(levels) != (4 if kind[0] == "N" else 5) or not all(
            0 < len(level) <= MAX_ID for level in levels
        ):
            raise Unusable("malformed", f"The topic is not that of a Sparkplug {kind}.")
        node = self._node(f"{levels[1]}/{levels[3]}")
        device = levels[4] if kind[0] == "D" else ""
        if kind.endswith("BIRTH"):  # it voids the old aliases, even if it proves unreadable
            self._forget(node, *([device] if device else node.births))
        message = read_payload(payload, self.max_depth, self._may_matter)
        if kind == "NDEATH":
            # A will can arrive after the node is back; then it is about an earlier session.
            if node.session is None or _session(message) in (None, node.session):
                self._forget(node, *node.births)
                node.sequence = None
            raise Unusable("offline", f"Sparkplug node {shown(levels[3])} went offline.")

        if kind == "NBIRTH":
            node.session, node.sequence, node.restored = _session(message), None, False
        notes = [] if retained else _follow_sequence(node, message.sequence)
        if kind.endswith("BIRTH"):
            self._remember(node, device, self._wanted(message.metrics))
        items = []
        if kind == "DDEATH":
            self._forget(node, device)
            notes.append(Skipped("offline", f"Sparkplug device {shown(device)} went offline."))
        else:
            frozen = len(self._stamps.frozen)
            items = self._items(node.births.get(device), message, levels, notes)
            self.changed |= frozen != len(self._stamps.frozen)
        if node.restored or any(note.reason in ("unknown_alias", "sequence_gap") for note in notes):
            self._ask(node, levels, received)
        node.restored = False
        return Parsed(items, notes)

    def _node(self, key: str) -> _Node:
        if key not in self._nodes:
            if len(self._nodes) >= MAX_NODES:
                self._nodes = {name: node for name, node in self._nodes.items() if node.births}
            if len(self._nodes) >= MAX_NODES:
                raise _full(f"{MAX_NODES:,} nodes")
            self._nodes[key] = _Node()
        return self._nodes[key]

    def _is_wanted(self, name: str) -> bool:
        return any(pattern.match(name) is not None for pattern in self._names)

    def _may_matter(self, metric: Metric) -> bool:
        name = metric.name or "\0"
        return name[0] == "\0" or name == "bdSeq" or metric.is_instance or self._is_wanted(name)

    def _wanted(self, metrics: Sequence[Metric]) -> Birth:
        return {
            metric.name: (metric.alias, metric.datatype)
            for metric in metrics
            if metric.name and (metric.is_instance or self._is_wanted(metric.name))
        }

    def _remember(self, node: _Node, device: str, birth: Birth) -> None:
        entries, text = _size(device, birth)
        if self._entries + entries > MAX_ENTRIES or self._text + text > MAX_TEXT:
            raise _full(f"{MAX_ENTRIES:,} devices and metrics, or {MAX_TEXT:,} characters of names")
        node.births[device] = birth
        self._entries += entries
        self._text += text
        self.changed = True

    def _forget(self, node: _Node, *devices: str) -> None:
        for device in devices:
            if device in node.births:
                entries, text = _size(device, node.births.pop(device))
                self._entries -= entries
                self._text -= text
                self.changed = True

    def _items(
        self, birth: Birth | None, message: Payload, levels: Sequence[str], notes: list[Skipped]
    ) -> list[dict[str, Any]]:
        aliases = {alias: name for name, (alias, _) in (birth or {}).items() if alias is not None}
        items = []
        unknown = False
        node, owner, born = f"{levels[1]}/{levels[3]}", levels[-1], levels[2].endswith("BIRTH")
        for metric in message.metrics:
            name = _name(metric, aliases)
            if name is None:
                unknown = birth is None
            elif self._is_wanted(name):
                declared = (birth or {}).get(name, (None, None))[1]
                try:
                    item = {"name": name, "value": metric.value(metric.datatype or declared)}
                    if (quality := metric.quality()) is not None:
                        item["quality"] = quality
                except Unusable as error:
                    notes.append(error.skipped)
                    continue
                key = node, owner, name
                time = self._stamps.time(key, metric, item["value"], message.stamp, born)
                items.append(item | {"time": time, "owner": owner})
        if unknown:
            fix = "asking for a rebirth" if self._may_ask else "set rebirth = true to ask for one"
            detail = f"{shown(owner)} sends aliases, but its birth was missed; {fix}."
            notes.append(Skipped("unknown_alias", detail))
        return items

    def _ask(self, node: _Node, levels: Sequence[str], now: float) -> None:
        # abs(): a clock that steps back must not silence requests until it has caught up.
        if node.asked is not None and abs(now - node.asked) < REBIRTH_EVERY:
            return
        topic = f"spBv1.0/{levels[1]}/NCMD/{levels[3]}"
        publishable = topic.isprintable() and not {"+", "#"} & set(topic)
        allowed = covered(self._may_ask, levels)
        if publishable and allowed and len(self.requests) < MAX_NODES:
            node.asked = now
            self.requests.append((topic, rebirth_command(now)))

    def dump(self) -> Any:
        nodes = {key: [n.session, n.births] for key, n in self._nodes.items() if n.births}
        wanted = sorted(name.text for name in self._names)
        return {"wanted": wanted, "nodes": nodes, "frozen": sorted(self._stamps.frozen)}

    def restore(self, state: Any) -> None:
        self._stamps = Stamps(state.get("frozen", ()))
        # Births that were sifted for other metrics would hide a newly configured one for good.
        if not {name.text for name in self._names} <= set(state["wanted"]):
            return
        for key, (session, births) in state["nodes"].items():
            node = self._nodes[key] = _Node(session, restored=True)
            for device, birth in births.items():
                self._remember(node, device, {name: (a, t) for name, (a, t) in birth.items()})


def _name(metric: Metric, aliases: Mapping[int, str]) -> str | None:
    if metric.name is None:
        return None if metric.alias is None else aliases.get(metric.alias)
    if metric.name[0] != "\0":
        return metric.name
    alias, _, member = metric.name[1:].partition("\0")
    instance = aliases.get(int(alias)) if alias.isdecimal() else None
    return None if instance is None else instance + member


def _session(message: Payload) -> int | None:
    for metric in message.metrics:
        if metric.name == "bdSeq":
            value = metric.raw.get(11, metric.raw.get(10))
            return value if isinstance(value, int) else None
    return None


def _follow_sequence(node: _Node, sequence: int | None) -> list[Skipped]:
    """A node numbers its messages, and its devices', 0 to 255 and round again."""
    last, node.sequence = node.sequence, sequence
    if last is None or sequence is None or (sequence - last) % 256 <= 1:
        return []
    detail = f"Sparkplug sequence number {sequence} follows {last}: messages were lost on the way."
    return [Skipped("sequence_gap", detail)]


def _size(device: str, birth: Birth) -> tuple[int, int]:
    return 1 + len(birth), len(device) + sum(map(len, birth))


def _full(limit: str) -> Unusable:
    return Unusable(
        "too_many_aliases",
        f"The Sparkplug tables are full ({limit}); narrow the source's topic or metric.",
    )
