"""A [[source]] of the configuration: a topic filter, its format, and where each field is found."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import partial

from wearline.agent import topic_filters
from wearline.agent.ingest.payloads import channels
from wearline.agent.ingest.payloads.binary import Layout
from wearline.agent.ingest.payloads.channels import Channel, Choice, Compile
from wearline.agent.ingest.payloads.formats import FORMATS
from wearline.agent.ingest.payloads.formats.base import Format
from wearline.agent.ingest.payloads.selectors import (
    NamePattern,
    Selector,
    Splitter,
    selector,
    splitter,
)
from wearline.agent.ingest.payloads.waveform_channel import WaveformChannel, parse_waveform
from wearline.agent.settings.table import Table
from wearline.agent.settings.zones import parse_zone
from wearline.errors import InputError

_KEYS = (
    "name", "topic", "format", "asset", "value", "scale", "offset", "time", "time_format",
    "time_zone", "quality", "good", "covariate", "metric", "covariate_metric", "ignore",
    "waveform",
    *channels.NAMED,
)  # fmt: skip


@dataclass(frozen=True)
class Source:
    name: str
    topics: tuple[str, ...]
    ignore: tuple[str, ...]  # filters for topics under those that are not to be read
    format: str
    # Each field is a tuple of alternatives.
    each: tuple[Splitter, ...]
    asset: tuple[Selector, ...]
    time: tuple[Selector, ...]
    quality: tuple[Selector, ...]
    covariate: tuple[Selector, ...]
    metric_name: tuple[Selector, ...]
    channels: tuple[Channel, ...]  # the plain value, if there is one, comes first
    waveform: WaveformChannel | None
    covariate_metric: NamePattern | None
    good: Choice
    finds_time: bool  # under any usual key, since the source names none
    time_format: str | None  # "epoch", or a strptime pattern
    time_zone: tzinfo | None
    rebirth: bool


def parse_source(given: Table) -> Source:
    name = given.text("format", "json", FORMATS)
    kind = FORMATS[name]
    for other, format_ in FORMATS.items():
        for key in sorted(set(format_.extra_keys) - set(kind.extra_keys)):
            if key in given:
                raise given.error(f'{key} is for format = "{other}", not "{name}".')
    given.allow(*_KEYS, *kind.extra_keys).require("topic")
    filters = _filters(given, "topic", name)
    levels = None if any("#" in one for one in filters) else max(f.count("/") for f in filters) + 1
    many = any("+" in one or "#" in one for one in filters)
    compile_ = partial(_selectors, levels=levels, many=many, keyed="each" in given)
    read = _channels(given, kind, compile_)
    _check_bytes(given, read, name)
    marks = {one.metric is not None and one.metric.marks for one in read}
    if len(marks) > 1:
        raise given.error("write {asset} in every metric of a source, or in none.")
    marked, waveform = any(marks), None
    if "waveform" in given:
        if name not in ("json", "binary") or any(one.metric for one in read):
            raise given.error('waveform is for format = "json" or "binary", with no metric.')
        waveform = parse_waveform(given.table("waveform"), compile_, name == "binary")
    covariate_metric = channels.pattern(given, "covariate_metric")
    if covariate_metric is not None and (
        not any(one.kind == channels.VALUE and one.metric for one in read)
        or marked != covariate_metric.marks
    ):
        raise given.error("covariate_metric needs a metric, with {asset} in both or in neither.")
    if covariate_metric is not None and "covariate" in given:
        raise given.error("give covariate or covariate_metric, not both.")
    defaults = {**kind.defaults, **({"asset": "{asset}"} if marked else {})}
    table = Table({**defaults, **given.data}, given.where, given.folder)
    if not table.texts("asset"):
        raise table.error('say where the asset\'s id is: asset = "{topic 2}" or "$.device".')
    if ("quality" in table) != ("good" in table):
        raise table.error('quality and good go together: quality = "@.q" and good = true.')
    found = {
        key: compile_(table, key, marked and key != "metric_name")
        for key in ("asset", "time", "quality", "covariate", "metric_name")
    }
    with table.blamed():
        zone = parse_zone(table.text("time_zone", "")) if "time_zone" in table else None
    return Source(
        name=table.text("name", filters[0]),
        topics=filters,
        ignore=_filters(table, "ignore", "json"),
        format=name,
        **found,
        each=_each(table),
        channels=tuple(read),
        waveform=waveform,
        covariate_metric=covariate_metric,
        good=channels.choice(table, "good"),
        finds_time=name == "json" and "time" not in given,
        time_format=_time_format(table),
        time_zone=zone,
        rebirth=table.flag("rebirth", False),
    )


def _filters(table: Table, key: str, format_name: str) -> tuple[str, ...]:
    filters = table.texts(key)
    if key == "topic" and not filters:
        raise table.error('topic is empty; give a filter, such as "sensors/+".')
    for text in filters:
        if why := topic_filters.problem(text) or FORMATS[format_name].topic_problem(text):
            raise table.error(f"{key} {text!r} {why}")
    return filters


def _channels(given: Table, kind: type[Format], compile_: Compile) -> list[Channel]:
    table = Table({**kind.defaults, **given.data}, given.where, given.folder)
    if "metric" in table and "metric_name" not in table:
        raise table.error('metric needs metric_name: where an item\'s name is, such as "@.id".')
    named = channels.named_channels(table, kind.defaults.get("value", []), compile_)
    # Beside named numbers the plain value has no default, or a speed could pass for wear.
    unclaimed = "metric" in given and all(
        one.metric is not None and one.metric.text != given.data["metric"] for one in named
    )
    if not (named or "waveform" in given) or "value" in given or unclaimed:
        given.require(*kind.required)
        return [channels.channel(channels.VALUE, table, compile_), *named]
    for key in ("scale", "offset", *channels.WRAPPINGS):
        if key in given:
            raise given.error(
                f'{key} is for value; write {{ value = "$.x", {key} = ... }} for others.'
            )
    if "metric" in kind.required and any(one.metric is None for one in named):
        raise given.error('name the metric of each: values = { rms = "Vibration" }.')
    return named


def _check_bytes(table: Table, read: list[Channel], format_name: str) -> None:
    for one in read:
        layout = one.wrapping if isinstance(one.wrapping, Layout) else None
        if format_name == "binary" and (layout is None or layout.spelling is not None):
            raise table.error('say where each number lies: bytes = { type = "int16", start = 0 }.')
        if format_name != "binary" and layout is not None and layout.spelling is None:
            raise table.error(
                'bytes needs from = "hex", "base64", "list" or "registers". If the payload is '
                'the bytes themselves, set format = "binary".'
            )


def _path_of(table: Table, key: str, text: str) -> InputError:
    return table.error(f"{key} must be a JSON path. Did you mean {'@.' + text!r}?")


def _each(table: Table) -> tuple[Splitter, ...]:
    found = []
    for text in table.texts("each"):
        if not text.startswith(("$", "@")) and "{" not in text:
            raise _path_of(table, "each", text)
        with table.blamed(f"each {text!r}"):
            found.append(splitter(text))
    return tuple(found)


def _selectors(
    table: Table,
    key: str,
    marked: bool,
    *,
    levels: int | None,
    many: bool,
    keyed: bool,
    lists: bool = False,
) -> tuple[Selector, ...]:
    """``many``: the topic filters have wildcards. ``keyed``: the source has ``each``."""
    selectors = []
    for text in table.texts(key):
        # Only an asset's id can sensibly be fixed text. Elsewhere it is a path missing its start.
        # And "tags.asset" under a wildcard would pour every device into one asset of that name.
        fixed = not text.startswith(("$", "@")) and "{" not in text
        if fixed and (key != "asset" or ("." in text and many)):
            raise _path_of(table, key, text)
        with table.blamed(f"{key} {text!r}"):
            selectors.append(selector(text, levels, marked, keyed, lists=lists))
    return tuple(selectors)


def _time_format(table: Table) -> str | None:
    pattern = table.text("time_format", None)
    if pattern is None or pattern == "epoch":
        return pattern
    sample = datetime(2026, 3, 14, tzinfo=UTC)
    try:
        if datetime.strptime(sample.strftime(pattern), pattern).date() == sample.date():
            return pattern
    except (ValueError, re.error):
        pass
    raise table.error(
        'time_format must be "epoch", or a pattern with the whole date, like "%d.%m.%Y %H:%M:%S".'
    )
