"""The ``[[source]]`` that reads one family of topics."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from typing import Any, NamedTuple

from wearline.agent import clock
from wearline.agent.ingest import roles
from wearline.agent.ingest.files.names import key
from wearline.agent.ingest.payloads.native import MAX_NAMES
from wearline.agent.ingest.payloads.values import Unusable, parse_time
from wearline.agent.onboarding import payloads
from wearline.agent.onboarding.metrics import metric_patterns
from wearline.agent.onboarding.payloads import Document, Path, described, selector
from wearline.agent.onboarding.survey import Draft
from wearline.agent.onboarding.topics import Family
from wearline.estimators import quantities

_SURELY_ASSET = re.compile(r"(asset|machine|equipment)(id|name)?|devicename|datasetwritername")
_MAYBE_ASSET = re.compile(r"(device|sensor|node)(id|name)?|id|name|tag|host|deveui")
_METRIC_NAME = re.compile(r"(tag|metric|signal|sensor)?(id|name)?|n|key|variable|parameter|address")
# From the time at which it was measured to the time at which it was passed on.
_TIMES = ("sourcetimestamp", "t", "time", "timestamp", "ts", "datetime", "lastseen", "receivedat")
_QUALITY = ("q", "quality", "valid")
_CLOCK_SLACK = 20 * 60  # seconds by which a device's local time may differ from its arrival


class _Item(NamedTuple):
    fields: dict[Path, Any]
    document: Document
    key: str = ""  # under which it was found


@dataclass
class Candidate:
    """A number that the source could read."""

    label: str
    entry: dict[str, Any]  # for the source's `values` or `conditions`
    sent: list[Any] = field(default_factory=list)
    unit: str = ""

    @property
    def number(self) -> roles.Number:
        samples = [x for x in map(payloads.number, self.sent) if x is not None]
        return roles.Number(self.label, samples, self.unit, roles.is_on_or_off(self.sent))


class Sketch:
    """A source but for its numbers, whose roles are judged over all sources together."""

    def __init__(self, family: Family, zone: tzinfo, draft: Draft) -> None:
        self._family, self._zone, self._draft = family, zone, draft
        self._format = family.documents[0].format
        self.source: dict[str, Any] = {"topic": family.filter(())}
        if self._format != "json":
            self.source["format"] = self._format
        self._items = list(self._split())
        self._paths = list({path: None for item in self._items for path in item.fields})
        self.remarks: list[str] = []  # they matter only if the source is used
        self.candidates: dict[str, Candidate] = {}
        name = self._metric_name()
        owner = self._asset(name[0] if name else None)
        if name:
            self._named_numbers(*name, owner)
        else:
            self._fields()
        self.subject = quantities.slug(family.subject)
        if self._format in ("json", "influx"):
            self._time()
            self._quality()

    def _split(self) -> Iterator[_Item]:
        """Each message's items. A batch is a list of objects, or objects under machines' names."""
        each: dict[str, None] = {}
        for document in self._family.documents:
            content, found = document.content, list[tuple[str, Any]]()
            if self._format != "json":
                found = [("", item) for item in content]
            elif _is_by_machine(content):
                each["$.*"], found = None, list(content.items())
            elif not payloads.measures_something(content):
                for path, raw in payloads.fields(content).items():
                    if isinstance(raw, list) and not (found or payloads.is_envelope(path)):
                        found = [("", it) for it in raw if isinstance(it, dict)]
                        each |= {selector(path, "$") + "[*]": None} if found else {}
            if self._format == "json" and not found:
                found = [("", content)]
                each |= {"$": None} if payloads.measures_something(content) else {}
            yield from (_Item(payloads.fields(item), document, name) for name, item in found)
        if batches := sorted(each.keys() - {"$"}, key=len, reverse=True):
            self.source["each"] = _one_or_all(batches + ["$"] * ("$" in each))

    def _sent(self, path: Path) -> list[Any]:
        return [item.fields[path] for item in self._items if path in item.fields]

    def _texts(self, pattern: re.Pattern[str]) -> list[Path]:
        """The fields of such a name that most items fill with text or a whole number."""
        return [
            path
            for path in self._paths
            if path
            and pattern.fullmatch(key(path[-1]) or "-")
            and 2 * sum(type(raw) in (str, int) for raw in self._sent(path)) > len(self._items)
        ]

    def _plain_values(self) -> list[Path]:
        return [
            path
            for path in self._paths
            if not described(path)
            and any(payloads.number(raw) is not None for raw in self._sent(path))
        ]

    def _metric_name(self) -> tuple[str, Callable[[_Item], Any]] | None:
        """Where each item holds one number and says what it is: the selector, and its effect."""
        if not self._plain_values():
            return None
        if (level := self._family.quantity) is not None:
            return f"{{topic {level + 1}}}", lambda item: item.document.levels[level]
        paths = [
            path
            for path in self._texts(_METRIC_NAME)
            if self._format != "json"
            or any(roles.is_what_not_whose(str(raw)) for raw in self._sent(path))
        ]
        return (selector(paths[0]), lambda item: item.fields.get(paths[0])) if paths else None

    def _asset(self, metric_name: str | None) -> Callable[[_Item], Any] | None:
        """Sets the source's asset. Returns its effect, or None if it hardly names a machine."""
        family, source = self._family, self.source
        if self._format == "sparkplug":
            return lambda item: item.fields.get(("owner",))
        levels = family.asset_levels
        topic = "-".join(f"{{topic {level + 1}}}" for level in levels)
        if any(item.key for item in self._items):
            source["asset"] = f"{topic}-{{key}}" if family.varying else "{key}"
            return lambda item: item.key
        maybe = [path for path in self._texts(_MAYBE_ASSET) if selector(path) != metric_name]
        telling = list(filter(self._tells_machines_apart, maybe))
        source["topic"] = family.filter(levels)
        if paths := self._texts(_SURELY_ASSET) or telling or (maybe if not levels else []):
            source["asset"] = selector(paths[0])
            return lambda item: item.fields.get(paths[0])
        source["asset"] = topic or quantities.slug(family.documents[0].levels[-1]) or "machine"
        if not (family.varying or (levels and family.quantity is not None)):
            return None
        return lambda item: tuple(item.document.levels[level] for level in levels)

    def _tells_machines_apart(self, path: Path) -> bool:
        """Whether one topic carries several such ids. A bare "id" may only number the messages."""
        seen = [
            (it.document.levels, str(it.fields[path])) for it in self._items if path in it.fields
        ]
        several = len(set(seen)) > len({levels for levels, _ in seen})
        return several and (len(set(seen)) < len(seen) or key(path[-1]) != "id")

    def _named_numbers(
        self, where: str, name_of: Callable[[_Item], Any], owner: Callable[[_Item], Any] | None
    ) -> None:
        paths = self._plain_values()
        items = [(name, item) for item in self._items if isinstance(name := name_of(item), str)]
        patterns = metric_patterns({(name, owner and owner(item)) for name, item in items})
        if any("{asset}" in pattern for _, pattern in patterns.values()):
            self.source.pop("asset", None)
            self.source["topic"] = self._family.filter(())
        if self._format in ("json", "influx"):
            self.source["metric_name"] = where
        usual = self._format in ("senml", "sparkplug") or set(paths) <= {(), ("value",)}
        value = {} if usual else {"value": _one_or_all(list(map(selector, paths)))}
        for name, item in items:
            if name in patterns:
                label, pattern = patterns[name]
                fresh = Candidate(label, {"metric": pattern} | value)
                candidate = self.candidates.setdefault(quantities.slug(label), fresh)
                candidate.sent += [item.fields[path] for path in paths if path in item.fields]
                if isinstance(unit := item.fields.get(("unit",)), str):
                    candidate.unit = unit
        if others := sorted({name for name, _ in items} - patterns.keys()):
            self._draft.left_out.append(
                f"{len(others)} of the names on {self.source['topic']}, such as {others[0]!r}: "
                "they do not say whose they are."
            )
        self._note_units()

    def _fields(self) -> None:
        by_name = defaultdict[Path, list[Path]](list)
        for path in self._paths:
            sent, spent = self._sent(path), selector(path) == self.source.get("asset")
            if any(payloads.is_process_data(path, raw) for raw in sent):
                self._process_data(path)
            elif (
                payloads.is_envelope(path) or spent or (path and key(path[-1]) in _QUALITY + _TIMES)
            ):
                continue
            elif any(payloads.number(raw) is not None for raw in sent):
                by_name[described(path)].append(path)
            elif any(_may_be_bytes(path, raw) for raw in sent):
                self._draft.left_out.append(
                    f"{selector(path, '$')} on {self.source['topic']}: it is a list or a device's "
                    "own bytes. To read it, give a source `bytes` or `waveform`."
                )
        lasts = Counter(keys[-1:] for keys in by_name)
        for keys, paths in by_name.items():
            # "x" needs the "vibration" above it. A sensor's model adds nothing to "Temperature".
            alone = lasts[keys[-1:]] == 1 and not any(map(roles.kind_of, keys[:-1]))
            name = quantities.slug(" ".join(keys[-1:] if alone else keys)) or "value"
            entry = {"value": _one_or_all(list(map(selector, paths)))}
            sent = [raw for path in paths for raw in self._sent(path)]
            self.candidates[name] = Candidate(" ".join(keys) or "value", entry, sent)
        self._note_units()

    def _note_units(self) -> None:
        for candidate in self.candidates.values():
            if unit := next(filter(None, map(payloads.unit_in, candidate.sent)), ""):
                candidate.unit, candidate.entry["text"] = unit, f"{{number}} {unit}"
        usable = [(name, it) for name, it in self.candidates.items() if name and it.number.samples]
        self.candidates = dict(usable[:MAX_NAMES])

    def _process_data(self, path: Path) -> None:
        port = re.search(r"port\W*(\d+)", " ".join(path))
        name = f"port_{port[1]}" if port else "process_data"
        entry = {"value": selector(path), "bytes": {"from": "hex", "type": "int16"}}
        self.candidates[name] = Candidate("wear", entry, [0.5])
        self.remarks.append(
            f"{name} is an IO-Link sensor's bytes, of which the first two are read as one number "
            "with no scale. Check `bytes` and `scale` against the sensor's IODD."
        )

    def _time(self) -> None:
        """A usage counter or an uptime cannot be told apart, so only a date is taken."""
        timed = [path for path in self._paths if path and key(path[-1]) in _TIMES]
        timed = [path for path in timed if not payloads.is_envelope(path[:-1])]
        dated = []
        for path in sorted(timed, key=lambda path: (_TIMES.index(key(path[-1])), len(path))):
            if any(_seconds(raw, None) for raw in self._sent(path)) and not self._is_local(path):
                dated.append(path)
            elif self._is_local(path) and self._fits_arrival(path):
                dated.append(path)
                self.source["time_zone"] = str(self._zone)
        self.source["time"] = _one_or_all(list(map(selector, dated)))
        if timed and not dated:
            self.remarks.append(
                f"{selector(timed[0], '$')} on {self.source['topic']} is not the date in "
                f"{self._zone}, so readings count from their arrival. If it is an hour meter or in "
                "another zone, set the source's `time` and `time_zone`."
            )
        elif any(type(raw) in (int, float) for path in dated for raw in self._sent(path)):
            self.source["time_format"] = "epoch"  # so that a clock that is not set is no counter

    def _is_local(self, path: Path) -> bool:
        return any(_seconds(raw, UTC) and not _seconds(raw, None) for raw in self._sent(path))

    def _fits_arrival(self, path: Path) -> bool:
        live = [it for it in self._items if path in it.fields and not it.document.heard.retained]
        times = ((_seconds(it.fields[path], self._zone), it.document.heard.received) for it in live)
        return any(time and abs(time - arrival) < _CLOCK_SLACK for time, arrival in times)

    def _quality(self) -> None:
        if any(key(path[-1]).startswith("datasetwriter") for path in self._paths if path):
            # OPC UA leaves the status out while it is good. Its top two bits mark all else.
            owners = [
                "@",
                *(
                    selector(("Payload", it.label))
                    for it in self.candidates.values()
                    if roles.kind_of(it.label) in quantities.SIGNS_OF_WEAR
                ),
            ]
            places = [f"{owner}['Status','StatusCode']" for owner in owners]
            self.source["quality"] = [f"{place}{end}" for place in places for end in ("", ".Code")]
            self.source["good"] = {"from": 0, "to": 0x3FFFFFFF}
        elif paths := [p for p in self._paths if len(p) == 1 and key(p[0]) in _QUALITY]:
            sent = self._sent(paths[0])
            if any(raw is True or str(raw).lower() in ("good", "ok", "192") for raw in sent):
                self.source |= {"quality": selector(paths[0]), "good": [True, "good", "ok", 192]}


def _one_or_all(alternatives: list[str]) -> str | list[str]:
    return alternatives[0] if len(alternatives) == 1 else alternatives


def _is_by_machine(content: Any) -> bool:
    """Such as {"pump-1": {"rms": 2.1}, "pump-2": {"rms": 1.7}}."""
    if not isinstance(content, dict):
        return False
    inner = {name: it for name, it in content.items() if isinstance(it, dict)}
    return (
        len(inner) > 1
        and len(inner) == len(content)
        and all(any(map(str.isdigit, name)) and not roles.is_what_not_whose(name) for name in inner)
        and all(any(map(roles.is_quantity, it)) for it in inner.values())
    )


def _may_be_bytes(path: Path, raw: Any) -> bool:
    if isinstance(raw, list):
        return bool(raw) and all(type(one) in (int, float) for one in raw)
    return isinstance(raw, str) and path[-1:] in (("frm_payload",), ("data",), ("raw",))


def _seconds(raw: Any, zone: tzinfo | None) -> float | None:
    """Of a whole date and time of day. Without a ``zone``, only of one that states its own."""
    with suppress(Unusable):
        time = parse_time(raw, zone)
        whole = not isinstance(time, datetime) or len(str(raw)) > len("2026-03-02")
        if time is not None and whole and clock.seconds(time) >= clock.EPOCH_FROM:
            return clock.seconds(time)
    return None
