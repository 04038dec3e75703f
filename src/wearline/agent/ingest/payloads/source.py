"""A [[source]] of the configuration: a topic filter, its format, and where each field is found."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import Any

from wearline.agent import topic_filters
from wearline.agent.ingest.payloads.formats import FORMATS
from wearline.agent.ingest.payloads.hexdata import HexLayout, parse_hex
from wearline.agent.ingest.payloads.selectors import NamePattern, Selector, path, selector
from wearline.agent.ingest.payloads.values import parse_zone
from wearline.agent.settings.table import Table

_KEYS = (
    "name", "topic", "format", "asset", "value", "scale", "offset", "time", "time_format",
    "time_zone", "quality", "good", "covariate", "metric", "covariate_metric", "ignore",
)  # fmt: skip


@dataclass(frozen=True)
class Good:
    """The qualities that let a reading through."""

    words: frozenset[str]
    ranges: tuple[tuple[float, float], ...]

    def __contains__(self, raw: Any) -> bool:
        if type(raw) in (int, float):
            return any(low <= raw <= high for low, high in self.ranges)
        word = str(raw).strip().lower()  # so true is "true", however it was sent
        return word in self.words or (word.isdecimal() and len(word) < 20 and int(word) in self)


@dataclass(frozen=True)
class Source:
    name: str
    topics: tuple[str, ...]
    ignore: tuple[str, ...]  # filters for topics under those that are not to be read
    format: str
    # Each field is a tuple of alternatives.
    each: tuple[Selector, ...]
    asset: tuple[Selector, ...]
    value: tuple[Selector, ...]
    time: tuple[Selector, ...]
    quality: tuple[Selector, ...]
    covariate: tuple[Selector, ...]
    metric_name: tuple[Selector, ...]
    metric: NamePattern | None
    covariate_metric: NamePattern | None
    good: Good
    hex: HexLayout | None
    scale: float
    offset: float
    time_format: str | None  # "epoch", or a strptime pattern
    time_zone: tzinfo | None
    rebirth: bool


def parse_source(given: Table) -> Source:
    name = given.text("format", "json", FORMATS)
    kind = FORMATS[name]
    for other, format_ in FORMATS.items():
        for key in set(format_.extra_keys) - set(kind.extra_keys):
            if key in given:
                raise given.error(f'{key} is for format = "{other}", not "{name}".')
    given.allow(*_KEYS, *kind.extra_keys).require("topic", *kind.required)
    filters = _filters(given, "topic", name)
    metric, covariate_metric = _patterns(given)
    marked = metric is not None and metric.marks
    defaults = {**kind.defaults, **({"asset": "{asset}"} if marked else {})}
    table = Table({**defaults, **given.data}, given.where, given.folder)
    if not table.texts("asset"):
        raise table.error('say where the asset\'s id is: asset = "{topic 2}" or "$.device".')
    if not table.texts("value"):
        raise table.error('say where the reading is: value = "$.rms".')
    if metric is not None and "metric_name" not in table:
        raise table.error('metric needs metric_name: where an item\'s name is, such as "@.id".')
    if ("quality" in table) != ("good" in table):
        raise table.error('quality and good go together: quality = "@.q" and good = true.')
    scale = table.number("scale", 1.0)
    if scale == 0:
        raise table.error("scale cannot be 0.")
    levels = None if any("#" in one for one in filters) else max(f.count("/") for f in filters) + 1
    found = {
        key: _selectors(table, key, levels, marked and key != "metric_name")
        for key in ("each", "asset", "value", "time", "quality", "covariate", "metric_name")
    }
    try:
        zone = parse_zone(table.text("time_zone", "")) if "time_zone" in table else None
    except ValueError as error:
        raise table.error(str(error)) from None
    return Source(
        name=table.text("name", filters[0]),
        topics=filters,
        ignore=_filters(table, "ignore", "json"),
        format=name,
        **found,
        metric=metric,
        covariate_metric=covariate_metric,
        good=_good(table),
        hex=parse_hex(table.table("hex")) if "hex" in table else None,
        scale=scale,
        offset=table.number("offset", 0.0),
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


def _patterns(table: Table) -> tuple[NamePattern | None, NamePattern | None]:
    patterns = []
    for key in ("metric", "covariate_metric"):
        try:
            patterns.append(NamePattern(table.text(key, "")) if key in table else None)
        except ValueError as error:
            raise table.error(f"{key} {error}") from None
    metric, covariate = patterns
    if covariate is not None and (metric is None or metric.marks != covariate.marks):
        raise table.error("covariate_metric needs a metric, with {asset} in both or in neither.")
    if covariate is not None and "covariate" in table:
        raise table.error("give covariate or covariate_metric, not both.")
    return metric, covariate


def _selectors(table: Table, key: str, levels: int | None, marked: bool) -> tuple[Selector, ...]:
    selectors = []
    for text in table.texts(key):
        # Only an asset's id can sensibly be fixed text. Elsewhere it is a path missing its start.
        # And "tags.asset" under a wildcard would pour every device into one asset of that name.
        many = any("+" in one or "#" in one for one in table.texts("topic"))
        fixed = not text.startswith(("$", "@")) and "{" not in text
        if fixed and (key != "asset" or ("." in text and many)):
            raise table.error(f"{key} must be a JSON path. Did you mean {'@.' + text!r}?")
        try:
            selectors.append(path(text) if key == "each" else selector(text, levels, marked))
        except ValueError as error:
            raise table.error(f"{key} {text!r} {error}") from None
    return tuple(selectors)


def _good(table: Table) -> Good:
    given = table.data.get("good", [])
    if given == [] and "good" in table:
        raise table.error("good is empty, so no reading would pass; list the good qualities.")
    words, ranges = set(), []
    for one in given if isinstance(given, list) else [given]:
        if isinstance(one, dict):
            span = Table(one, f"{table.where}, good").allow("from", "to")
            low = span.number("from", -math.inf)
            ranges.append((low, span.number("to", math.inf, least=low)))
        elif type(one) in (int, float):
            ranges.append((one, one))
        elif isinstance(one, str | bool):
            words.add(word := str(one).strip().lower())
            if word.isdecimal() and len(word) < 20:
                ranges.append((int(word), int(word)))
        else:
            raise table.error("good takes texts, numbers, true, or { from = 192, to = 255 }.")
    return Good(frozenset(words), tuple(ranges))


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
