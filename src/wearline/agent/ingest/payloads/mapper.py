"""Apply one source to a parsed message: split the batch, and read each item's fields."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from operator import attrgetter
from typing import Any

from wearline.agent import clock, ids
from wearline.agent.ingest.payloads.formats import FORMATS
from wearline.agent.ingest.payloads.formats.base import Ago
from wearline.agent.ingest.payloads.selectors import Place, first
from wearline.agent.ingest.payloads.source import Source
from wearline.agent.ingest.payloads.values import (
    Unusable,
    check_batch,
    from_epoch,
    parse_number,
    parse_time,
    shown,
)
from wearline.agent.messages import Message, Skipped
from wearline.agent.topic_filters import covered

MAX_HELD = 100_000  # assets whose latest covariate is kept

RETAINED = Skipped(
    "retained",
    "A retained message without a time is of unknown age, and comes again at each connection.",
)


class Mapper:
    def __init__(self, source: Source) -> None:
        self.source = source
        self._filters = [text.split("/") for text in source.topics]
        self._ignored = [text.split("/") for text in source.ignore]
        self._covariates: dict[str, float] = {}

    def matches(self, levels: Sequence[str]) -> bool:
        return covered(self._filters, levels) and not covered(self._ignored, levels)

    def read(
        self, levels: Sequence[str], document: Any, received: float, retained: bool
    ) -> list[Message | Skipped]:
        """Items that are about something else give nothing. Raises Unusable for a bad batch."""
        top = Place(levels, document, document, {})
        places = [Place(levels, document, item, top.found) for item in self._items(top)]
        results: list[Message | Skipped] = []
        # A batch may list a reading just ahead of the covariate that goes with it.
        for place in reversed(places):
            self._hold_covariate(place)
        for place in places:
            self._hold_covariate(place)
            try:
                if message := self._reading(place, received, retained):
                    results.append(message)
            except Unusable as error:
                results.append(error.skipped)
        return _in_time_order(results) if len(results) > 1 else results

    def _items(self, top: Place) -> list[Any]:
        if FORMATS[self.source.format].batch:
            return top.document
        for select in self.source.each:
            if items := select(top):
                if len(items) == 1 and isinstance(items[0], list):  # "$.values" for "$.values[*]"
                    items = items[0]
                check_batch(len(items))
                return items
        return [] if self.source.each else [top.document]

    def _reading(self, place: Place, received: float, retained: bool) -> Message | None:
        source = self.source
        if source.metric is not None:
            marked = source.metric.match(self._name(place))
            if marked is None:
                return None
            place = place._replace(marked=marked)
        self._check_quality(place)  # first: a bad item often has no value, and this is why
        found = first(source.value, place, "value")
        if not found:
            return None
        asset = self._asset(place)
        try:
            value = parse_number(source.hex.read(found[0]) if source.hex else found[0])
            if (source.scale, source.offset) != (1, 0):
                # In decimal, so that 3 x 0.1 is 0.3 and falls on the sensor's quantum.
                raw, scale, offset = (
                    Decimal(repr(x)) for x in (value, source.scale, source.offset)
                )
                value = parse_number(float(raw * scale + offset))
            time = self._time(place, received, retained)
        except Unusable as error:
            raise Unusable(error.skipped.reason, f"{asset}: {error}") from None
        if time is None and retained:
            raise Unusable(RETAINED.reason, RETAINED.detail)
        return Message(asset, time, value, None, None, self._covariate(place, asset), received)

    def _name(self, place: Place) -> Any:
        return next(iter(first(self.source.metric_name, place, "metric_name")), None)

    def _check_quality(self, place: Place) -> None:
        for select in self.source.quality:
            for quality in first([select], place, "quality"):
                if quality not in self.source.good:
                    about = first(self.source.asset, place, "asset")
                    raise Unusable(
                        "bad_quality",
                        f"{shown(about[0]) if about else 'A reading'} has quality "
                        f"{shown(quality)}, which is not a good one.",
                    )

    def _asset(self, place: Place) -> str:
        found = first(self.source.asset, place, "asset")
        if not found or type(found[0]) not in (str, int):
            raise Unusable(
                "bad_asset", f"No asset id is where source {self.source.name!r} looks for it."
            )
        asset = str(found[0])
        if why := ids.problem(asset):
            raise Unusable("bad_asset", f"{shown(asset)}: {why}.")
        return asset

    def _time(self, place: Place, received: float, retained: bool) -> datetime | float | None:
        source = self.source
        raw = next(iter(first(source.time, place, "time")), None)
        if isinstance(raw, Ago):
            if raw < 0:
                raise Unusable("bad_time", f"The time is {-raw:g} s in the future.")
            return None if retained else from_epoch(received - raw)
        epoch = source.time_format == "epoch"
        time = parse_time(raw, source.time_zone, received, None if epoch else source.time_format)
        if epoch and isinstance(time, float):
            time = from_epoch(clock.seconds(time)) if time >= clock.EPOCH_FROM else None
        # A device that has not found its time server yet counts from 1970.
        return None if isinstance(time, datetime) and not clock.is_set(time.timestamp()) else time

    def _covariate(self, place: Place, asset: str) -> float | None:
        try:
            found = first(self.source.covariate, place, "covariate")
            return parse_number(found[0]) if found else self._covariates.get(asset)
        except Unusable:
            return None  # a failed speed sensor is no reason to lose the wear reading

    def _hold_covariate(self, place: Place) -> None:
        """Gateways report by exception, so a condition holds until it is reported again."""
        if self.source.covariate_metric is None:
            return
        try:
            marked = self.source.covariate_metric.match(self._name(place))
            if marked is None:
                return
            place = place._replace(marked=marked)
            self._check_quality(place)
            asset = self._asset(place)
            for raw in first(self.source.value, place, "value"):
                if asset in self._covariates or len(self._covariates) < MAX_HELD:
                    self._covariates[asset] = parse_number(raw)
        except Unusable:
            return


def _in_time_order(results: list[Message | Skipped]) -> list[Message | Skipped]:
    """Each asset's readings, oldest first. Of a newest-first batch all but one would be late."""
    places: dict[tuple[str, type], list[int]] = {}
    for place, one in enumerate(results):
        if isinstance(one, Message) and one.time is not None:
            places.setdefault((one.asset, type(one.time)), []).append(place)
    for own in places.values():
        ordered = sorted((results[place] for place in own), key=attrgetter("time"))
        for place, one in zip(own, ordered, strict=True):
            results[place] = one
    return results
