"""Messages that were overheard, taken apart into items and their fields."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from wearline.agent.ingest import roles
from wearline.agent.ingest.payloads.formats import FORMATS
from wearline.agent.ingest.payloads.formats.base import Setting
from wearline.agent.ingest.payloads.selectors import NamePattern
from wearline.agent.ingest.payloads.values import Unusable, parse_condition

Path = tuple[str, ...]  # the keys that lead to a field

_DEPTH = 32
_MOST_FIELDS = 1000  # of one item
# Keys that only wrap a number, and say nothing of what it is.
_WRAPPERS = frozenset((
    "value", "v", "val", "body", "values", "conditions", "fields", "data", "payload", "object",
    "objectjson", "decoded_payload", "uplink_message", "measurements", "metrics", "readings", "d",
))  # fmt: skip
# What lies under these keys is about the message and its journey.
_ENVELOPE = frozenset((
    "rx_metadata", "rxinfo", "txinfo", "settings", "locations", "metadata", "update", "tags",
    "statuscode", "uatype", "type", "dr", "adr", "q", "t",
))  # fmt: skip
_WITH_UNIT = re.compile(r"\s*[-+]?\d+(?:\.\d+)?\s*([°%a-zA-Zµμ][a-zA-Z/²]{0,5}2?)\s*")
_HEX = re.compile(r"(?:[0-9A-Fa-f]{2}){2,}")


class Heard(NamedTuple):
    topic: str
    payload: bytes
    received: float
    retained: bool


class Document(NamedTuple):
    levels: Path
    format: str
    content: Any  # for a format other than JSON, its list of items
    heard: Heard


def documents(heard: Iterable[Heard], faults: dict[str, str]) -> Iterator[Document]:
    """``faults`` is told, by topic, why a message could not be taken apart."""
    everything = [Setting((), [NamePattern("*")], rebirth=False)]
    formats = {name: kind(everything, _DEPTH) for name, kind in FORMATS.items()}
    for one in heard:
        levels = tuple(one.topic.split("/"))

        def parsed(name: str, one: Heard = one, levels: Path = levels) -> Document:
            found = formats[name].parse(levels, one.payload, one.received, one.retained)
            if any(note.reason == "unknown_alias" for note in found.notes):
                faults[one.topic] = (
                    "its metrics are known only by alias until the node's next birth"
                )
            return Document(levels, name, found.document, one)

        try:
            document = parsed("sparkplug" if levels[0] == "spBv1.0" else "json")
            if _is_senml(document):
                document = parsed("senml")
            elif isinstance(document.content, str) and (lines := parsed("influx")).content:
                document = lines
        except Unusable as error:
            if error.skipped.reason == "malformed":
                faults[one.topic] = "it is neither JSON nor text; see `bytes` for a device's own"
        else:
            yield document


def _is_senml(document: Document) -> bool:
    pack = document.content
    return (
        document.format == "json"
        and isinstance(pack, list)
        and all(isinstance(record, dict) for record in pack)
        and any(record.keys() & {"bn", "n"} and record.keys() & {"v", "vb"} for record in pack)
    )


def fields(node: Any, path: Path = ()) -> dict[Path, Any]:
    """Whatever is not an object, by its path. A list is one field."""
    if not isinstance(node, dict):
        return {path: node}
    found: dict[Path, Any] = {}
    for key, child in node.items():
        if key.isprintable() and len(found) < _MOST_FIELDS:
            found |= fields(child, (*path, key))
    return found


def selector(path: Path, start: str = "@") -> str:
    def step(key: str) -> str:
        quoted = key.replace("\\", "\\\\").replace("'", "\\'")
        return f".{key}" if re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", key) else f"['{quoted}']"

    return start + "".join(map(step, path))


def described(path: Path) -> Path:
    """The keys that say what a field is. There are none for a plain value."""
    return tuple(key for key in path if key.lower() not in _WRAPPERS)


def is_envelope(path: Path) -> bool:
    return any(key.lower() in _ENVELOPE for key in path)


def is_process_data(path: Path, raw: Any) -> bool:
    """An IO-Link master's bytes in hexadecimal."""
    named = any(key.lower().endswith("pdin") for key in path)
    return named and isinstance(raw, str) and _HEX.fullmatch(raw) is not None


def unit_in(raw: Any) -> str:
    """Of text such as "4.25 mm/s"."""
    found = _WITH_UNIT.fullmatch(raw) if isinstance(raw, str) else None
    return found[1] if found else ""


def number(raw: Any) -> float | None:
    """Also of true, "on" and "4.25 mm/s"."""
    if unit := unit_in(raw):
        raw = raw.strip().removesuffix(unit)
    with suppress(Unusable):
        return parse_condition(raw, "value")
    return None


def measures_something(item: Any) -> bool:
    return any(
        number(raw) is not None
        and not is_envelope(path)
        and roles.is_about_the_machine(" ".join(described(path)))
        for path, raw in fields(item).items()
    )
