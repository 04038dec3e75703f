"""The numbers that a source reads: its ``value``, and the entries of ``values`` and ``conditions``.

values = { rms = "$.rms", temperature = { value = "$.t", scale = 0.1 } }
values = { rms = "{asset}/Vibration" }      a metric's name, where items have names
values = { "{topic -1}" = "@" }             a topic for each signal
values = "$.values"                         every number in that object
conditions = { running = { value = "$.state", on = ["producing", 2] } }
"""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Protocol

from wearline.agent.ingest.payloads.binary import Layout, parse_layout
from wearline.agent.ingest.payloads.native import MAX_NAMES, is_name
from wearline.agent.ingest.payloads.selectors import NamePattern, Selector, path
from wearline.agent.ingest.payloads.values import parse_condition, parse_number
from wearline.agent.ingest.payloads.worded import TextPattern
from wearline.agent.settings.table import Table

VALUE = "value"
NAMED = ("values", "conditions")
WRAPPINGS = ("bytes", "hex", "text")  # keys that say how a number is got out of what was sent


class Compile(Protocol):
    """Compiles the alternatives under a table's key. ``marked``: {asset} may be used."""

    def __call__(
        self, table: Table, key: str, marked: bool, *, lists: bool = False
    ) -> tuple[Selector, ...]: ...


@dataclass(frozen=True)
class Choice:
    """Some of the words and numbers that a field may hold, such as its good qualities."""

    words: frozenset[str]
    ranges: tuple[tuple[float, float], ...]

    def __contains__(self, raw: Any) -> bool:
        if type(raw) in (int, float):
            return any(low <= raw <= high for low, high in self.ranges)
        word = str(raw).strip().lower()  # so true is "true", however it was sent
        return word in self.words or (word.isdecimal() and len(word) < 20 and int(word) in self)


@dataclass(frozen=True)
class Channel:
    kind: str  # VALUE, or one of NAMED
    value: tuple[Selector, ...]  # alternatives
    metric: NamePattern | None  # only in items of this name
    name: Selector | None = None  # a named channel without one finds an object of names
    wrapping: Layout | TextPattern | None = None
    scale: float = 1.0
    offset: float = 0.0
    on: Choice | None = None

    def number(self, raw: Any, what: str) -> float:
        """Raises Unusable."""
        if self.on is not None:
            return float(raw in self.on)
        parse = parse_condition if self.kind == "conditions" else parse_number
        value = parse(self.wrapping.read(raw) if self.wrapping else raw, what)
        if (self.scale, self.offset) == (1, 0):
            return value
        # In decimal, so that 3 x 0.1 is 0.3 and falls on the sensor's quantum.
        exact, scale, offset = (Decimal(repr(x)) for x in (value, self.scale, self.offset))
        return parse_number(float(exact * scale + offset), what)


def channel(kind: str, table: Table, compile_: Compile, name: Selector | None = None) -> Channel:
    metric = pattern(table, "metric")
    scale = table.number("scale", 1.0)
    if scale == 0:
        raise table.error("scale cannot be 0.")
    wrapping = _wrapping(table)
    marked, lists = metric is not None and metric.marks, wrapping is not None and wrapping.is_list
    value = compile_(table, "value", marked, lists=lists)
    if not value:
        raise table.error('say where the reading is: value = "$.rms".')
    on = choice(table, "on") if "on" in table else None
    return Channel(kind, value, metric, name, wrapping, scale, table.number("offset", 0.0), on)


def _wrapping(table: Table) -> Layout | TextPattern | None:
    if len(given := [key for key in WRAPPINGS if key in table]) > 1:
        raise table.error(f"give {given[0]} or {given[1]}, not both.")
    if "bytes" in table:
        return parse_layout(table.table("bytes"))
    if "hex" in table:
        return parse_layout(table.table("hex"), "hex")
    text = table.text("text", None)
    with table.blamed("text"):
        return None if text is None else TextPattern(text)


def named_channels(table: Table, default: Any, compile_: Compile) -> list[Channel]:
    """``default`` is where the format keeps an item's value."""
    found = []
    for kind in (kind for kind in NAMED if kind in table):
        given = table.data[kind]
        if isinstance(given, str) and given.startswith(("$", "@")):
            with table.blamed(f"{kind} {given!r}"):
                found.append(Channel(kind, (path(given),), pattern(table, "metric")))
            continue
        if not isinstance(given, dict) or not 0 < len(given) <= MAX_NAMES:
            raise table.error(f'{kind} must say where each is found: {kind} = {{ x = "$.x" }}.')
        for name, entry in given.items():
            own = _entry(table, kind, name, entry, default)
            names = Table({"asset": name}, own.where)  # like an asset's id, it may be fixed text
            if not is_name(name):
                raise own.error("a name must be short, printable text.")
            select = compile_(names, "asset", False)[0] if "{" in name else _fixed(name)
            found.append(channel(kind, own, compile_, select))
    return found


def _fixed(name: str) -> Selector:
    return lambda _: [name]


def _entry(source: Table, kind: str, name: str, entry: Any, default: Any) -> Table:
    if isinstance(entry, str) and "metric_name" in source and not entry.startswith(("$", "@")):
        entry = {"metric": entry}
    data = entry if isinstance(entry, dict) else {"value": entry}
    table = Table(data, f"{source.where}, {kind}.{name}")
    table.allow("value", "metric", "scale", "offset", *WRAPPINGS, *["on"] * (kind == "conditions"))
    if "metric" in data and "metric_name" not in source:
        raise table.error('metric needs metric_name: where an item\'s name is, such as "@.id".')
    inherited = {key: source.data[key] for key in ("metric",) if key in source}
    table.data = {"value": default} | inherited | data
    return table


def pattern(table: Table, key: str) -> NamePattern | None:
    with table.blamed(key):
        return NamePattern(table.text(key, "")) if key in table else None


def choice(table: Table, key: str) -> Choice:
    given = table.data.get(key, [])
    if given == [] and key in table:
        raise table.error(f"{key} is empty, so no reading would pass as {key}; list some.")
    words, ranges = set(), []
    for one in given if isinstance(given, list) else [given]:
        if isinstance(one, dict):
            span = Table(one, f"{table.where}, {key}").allow("from", "to")
            low = span.number("from", -math.inf)
            ranges.append((low, span.number("to", math.inf, least=low)))
        elif type(one) in (int, float):
            ranges.append((one, one))
        elif isinstance(one, str | bool):
            words.add(word := str(one).strip().lower())
            if word.isdecimal() and len(word) < 20:
                ranges.append((int(word), int(word)))
        else:
            raise table.error(f"{key} takes texts, numbers, true, or {{ from = 192, to = 255 }}.")
    return Choice(frozenset(words), tuple(ranges))
