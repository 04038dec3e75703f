"""The charts of one life: each signal's readings, normal band, levels, events and forecast."""

import math
from datetime import UTC, tzinfo
from typing import NamedTuple

import numpy as np

from wearline.agent.clock import epoch
from wearline.agent.engine import status
from wearline.agent.engine.summary import AssetSummary
from wearline.agent.event_kinds import KINDS
from wearline.agent.text import figure
from wearline.agent.web import facts, words
from wearline.agent.web.calendar_axis import date_ticks
from wearline.agent.web.markup import (
    Content,
    panel,
    tag,
)
from wearline.agent.web.past import Life, Series
from wearline.agent.web.plot import (
    FAN_KEYS,
    Plot,
    Points,
    Range,
    extent,
    extremes,
    legend,
    level_name,
    thinned,
)
from wearline.agent.web.traces import Trace, traces
from wearline.agent.web.view import AssetDetail
from wearline.agent.web.zoom import Zoom, life_links, zoom_links
from wearline.estimators.history import Array

_MOST_DOTS = 1500  # more cannot be told apart, and slow a phone
_MOST_SMALL = 500  # the same, on a small chart
_LARGE_RINGS = 20  # more readings set aside are ordinary stops, and are drawn small and grey
_EARLIER_LIVES = 5
_AHEAD = 3.0  # times the present age; more shows a far failure, and squeezes the readings
# A reading that was set aside widens the scale by up to this many times. One further off, such as
# an error code, would flatten the rest, so it is pinned to the edge.
_REACH = 3.0
# A level further from the readings than this many times their size is named, and not drawn.
_FAR_LEVEL = 5.0
# The class of each event's rule, where it is not that of a plain event.
_RULES = {"maintained": "repair", "replaced": "repair", "failed": "failure"}
_PUBLISHED = {"notice": "Warning", "alert": "Order"}


class _Frame(NamedTuple):
    """What the charts of one life share."""

    detail: AssetDetail
    life: Life | None
    zoom: Zoom
    zone: tzinfo
    marks: list[tuple[float, str, str]]


def charts(detail: AssetDetail, zoom: Zoom, zone: tzinfo | None) -> Content:
    """The signal that drives, and any forecast, are drawn large."""
    asset, lives = detail.summary, detail.past.lives
    present = asset.decided("life") or 1
    if zoom.life == present or zoom.life not in lives:
        zoom = zoom._replace(life=None)
    life, current = lives.get(zoom.life or present), zoom.life is None
    others = life_links(asset, [*sorted(lives.keys() - {present}), present], zoom)
    if not (found := traces(detail, life, current=current)):
        empty = tag("p.empty", "The chart starts with this life's first reading.")
        return panel(empty, others, id="chart")
    frame = _Frame(detail, life, zoom, asset.zone or zone or UTC, _events(detail, life, current))
    first, *rest = found
    across, whole = _across(frame, first)
    tools = tag("div.tools", zoom_links(asset, zoom, across, whole, first.last_age), others)
    small = [panel(_figure(frame, one, small=True)) for one in rest if not one.outlook]
    return [
        panel(_figure(frame, first, small=False), tools, id="chart"),
        (panel(_figure(frame, one, small=False)) for one in rest if one.outlook),
        tag("div.columns", small),
    ]


def _across(frame: _Frame, trace: Trace) -> tuple[Range, Range]:
    """The ages that are shown, and those of the whole life. Plans show only beside a forecast."""
    marks = [age for age, kind, _ in frame.marks if trace.outlook or kind != "plan"]
    last = max(trace.last_age, *marks, 0.0)
    until = 1.03 * last
    if trace.outlook:
        many = len(trace.used.arrays()[0]) + len(trace.estimates[0]) > 2
        ahead = _AHEAD * trace.outlook.ages[0] if many else math.inf
        until = max(min(trace.outlook.ages[-1], ahead), until)
    whole = extent([0, until], margin=0.015)
    return extent(frame.zoom.ages) if frame.zoom.ages else whole, whole


def _figure(frame: _Frame, trace: Trace, *, small: bool) -> Content:
    asset, across = frame.detail.summary, _across(frame, trace)[0]
    most = _MOST_SMALL if small else _MOST_DOTS
    places, count = _shown(trace.used, across, most)
    ages, values = trace.used.arrays()
    used, aside = (ages[places], values[places]), _within(trace.aside.arrays(), across)
    band, estimates = _band(frame, trace, places), _within(trace.estimates, across)
    up, levels = _scale(trace, np.r_[used[1], estimates[1], band.ravel()], aside[1], across)
    plot, keys = Plot(across, up), []
    if np.isfinite(band).any():
        plot.band(used[0], band[0], band[1], "band.usual")
        keys.append(("band.usual", "Normal"))
    keys += _draw_earlier_lives(plot, frame, trace)
    if trace.outlook:
        plot.fan(trace.outlook)
        keys += FAN_KEYS
    for level in levels:
        plot.level(*level, asset.direction, trace.unit)
    for age, kind, label in frame.marks[::-1]:
        plot.moment(age, kind, label, row=None)
    if len(estimates[0]):
        plot.line(*estimates, "estimate")
        keys.insert(0, ("estimate", "Estimated level"))
    keys[:0] = _draw_readings(plot, used, thinned(*aside, most), up)

    title, ticks = _axis(asset, frame.life, across, frame.zone, 4 if small else 6)
    name = words.signal_title(trace.name) if trace.name else "Health index"
    drawn = plot.render(f"{name} over time", title, trace.unit, small=small, x_ticks=ticks)
    heading = name if frame.zoom.life is None else f"{name} in life {frame.zoom.life}"
    far = [level_name(*level, trace.unit) for level in trace.levels if level not in levels]
    return [
        tag("div.heading", tag("h2", tag("bdi", heading), _last_read(trace)), legend(keys)),
        tag("p.remarks", " ".join(trace.remarks)) if trace.remarks else None,
        tag("div.zoomable", drawn, data_from=across[0], data_to=across[1]),
        tag("p.hint", _caveats(trace, aside, up, far, thin=count > most and not small)),
    ]


def _last_read(trace: Trace) -> Content:
    pairs = (series.arrays() for series in (trace.used, trace.aside))
    latest = max(((ages[-1], values[-1]) for ages, values in pairs if len(ages)), default=None)
    return latest and [" ", tag("small", f"last read {figure(latest[1], 5)} {trace.unit}".rstrip())]


def _shown(series: Series, across: Range, most: int) -> tuple[list[int], int]:
    """The places of the readings to draw, and how many there are within the frame."""
    ages, values = series.arrays()
    inside = np.flatnonzero((ages >= across[0]) & (ages <= across[1]) & np.isfinite(values))
    return inside[extremes(values[inside], most)].tolist(), len(inside)


def _band(frame: _Frame, trace: Trace, places: list[int]) -> Array:
    """The lowest and highest normal value for each reading, under the conditions that it had."""
    normal = frame.detail.normal.get(trace.name) if frame.zoom.life is None else None
    if normal is None or not places:
        return np.full((2, len(places)), np.nan)
    ages = trace.used.arrays()[0].tolist()
    return np.array([normal(trace.used.conditions(at), ages[at]) for at in places]).T[[0, -1]]


def _draw_earlier_lives(plot: Plot, frame: _Frame, trace: Trace) -> list[tuple[str, str]]:
    shown = frame.zoom.life or frame.detail.summary.decided("life") or 1
    lives = frame.detail.past.lives.values()
    earlier = [life for life in lives if life.number < shown and trace.name in life.signals]
    for life in earlier[-_EARLIER_LIVES:]:
        course = _smoothed(life.signals[trace.name][0].arrays())
        plot.line(*course, "earlier", f"Life {life.number}")
    return [("earlier", "Earlier lives at that age")] if earlier else []


def _within(points: Points, across: Range) -> Points:
    inside = (points[0] >= across[0]) & (points[0] <= across[1]) & np.isfinite(points[1])
    return points[0][inside], points[1][inside]


def _smoothed(points: Points, most: int = 60) -> Points:
    if len(points[0]) <= most:
        return points
    ages, values = (np.array([np.median(p) for p in np.array_split(row, most)]) for row in points)
    return ages, values


def _mark(kind: str) -> tuple[str, str] | None:
    """The class and the label of the rule for a kind of entry, if it is drawn."""
    if kind in KINDS and KINDS[kind].mark:
        return _RULES.get(kind, "event"), KINDS[kind].mark
    return ("ordered", _PUBLISHED[kind]) if kind in _PUBLISHED else None


def _events(detail: AssetDetail, life: Life | None, current: bool) -> list[tuple[float, str, str]]:
    """Each is an age, a class and a label. The last have first claim on room for labels."""
    asset = detail.summary
    marks = [
        (age, *mark)
        for entry in (life.events[-facts.MOST_ROWS :] if life else ())
        if life and (mark := _mark(entry.kind))
        if (age := life.age_at(entry, asset.tick)) is not None
    ]
    if life and not current:  # what came after its end belongs to the next life
        end = next((age for age, _, label in marks if label == KINDS["replaced"].mark), math.inf)
        return [mark for mark in marks if mark[0] <= end]
    repair = KINDS["maintained"].mark
    if not any(label == repair for *_, label in marks):  # from before the journal began
        marks += [(age, "repair", repair) for age in detail.history.repairs]
    inspect_at = asset.decided("next_inspection_age") if asset.on_demand else None
    work_at = asset.decided("replace_age" if asset.decided("due_age") is None else "due_age")
    is_planned = asset.decided("action") != "failed" and not asset.doubted
    if is_planned and work_at not in (None, inspect_at):
        marks.append((work_at, "plan", status.WORK.get(asset.decided("action"), "Replace")))
    if is_planned and inspect_at is not None:
        marks.append((inspect_at, "plan", "Inspect"))
    return marks


def _scale(
    trace: Trace, drawn: Array, aside: Array, across: Range
) -> tuple[Range, list[tuple[str, float]]]:
    """The scale, and the levels that it takes in. A wide fan runs out of it, and flattens none."""
    outlook, size = trace.outlook, np.abs(drawn[np.isfinite(drawn)]).max(initial=0.0)
    shown = outlook is not None and across[0] <= outlook.ages[0] <= across[1]
    starts = [quantile[:1] for quantile in outlook[1:]] if outlook and shown else []
    levels = [one for one in trace.levels if outlook or not 0 < _FAR_LEVEL * size < abs(one[1])]
    low, high = extent(drawn, [level for _, level in levels], *starts)
    near = np.abs(aside - (low + high) / 2) <= (_REACH + 0.5) * (high - low)
    return extent([low, high], aside[near], margin=0.12 if near.all() else 0.22), levels


def _draw_readings(plot: Plot, used: Points, aside: Points, up: Range) -> list[tuple[str, str]]:
    plot.readings(*used)
    ages, values = aside
    inset = 0.02 * (up[1] - up[0])
    pinned = np.clip(values, up[0] + inset, up[1] - inset)
    # A ring: a large dot under a small one in the background's colour.
    size = "" if len(ages) <= _LARGE_RINGS else ".fine"
    plot.dots(ages, pinned, f"dot.aside{size}")
    plot.dots(ages, pinned, f"dot.hole{size}")
    keys = {("dots", "Readings"): used, (f"dot.aside{size}", "Stopped, or set aside"): aside}
    return [key for key, points in keys.items() if len(points[0])]


def _caveats(trace: Trace, aside: Points, up: Range, far: list[str], *, thin: bool) -> str:
    said = [f"{level} lies far off this scale." for level in far]
    if not trace.name:
        said.append("The health index is an estimate from all the signals: 0 is new, 1 is failed.")
    elif (
        trace.outlook
        and len(used := trace.used.arrays()[0])
        and trace.used.conditions(len(used) - 1)
    ):
        said.append(
            "The forecast is corrected for the conditions, so it may start off the readings."
        )
    if len(off := aside[1][(aside[1] < up[0]) | (aside[1] > up[1])]):
        furthest = figure(float(off[np.abs(off - up[0]).argmax()]), 6)
        said.append(f"Readings off the scale, as far as {furthest}, are drawn at its edge.")
    if thin:
        said.append("Each stretch shows its highest and lowest reading; zoom in for the rest.")
    return " ".join(said)


def _axis(
    asset: AssetSummary, life: Life | None, across: Range, zone: tzinfo, most: int
) -> tuple[str, list[tuple[float, str]] | None]:
    """Its title; and its ticks, where they are dates."""
    if not asset.dated:
        return f"Age ({asset.time_unit})", None
    if life is not None and life.number != asset.decided("life"):
        start = life.first.at - (life.first.age or 0.0) * asset.tick
    else:
        start = epoch(asset.decided("time")) - asset.decided("age") * asset.tick
    first, last = (start + age * asset.tick for age in across)
    ticks = [((at - start) / asset.tick, text) for at, text in date_ticks(first, last, zone, most)]
    return words.period(first, last, zone), ticks
