"""An asset's latest spectra beside those of its healthy baseline, with the defect frequencies."""

from collections.abc import Sequence
from typing import Any

from wearline.agent.engine.summary import AssetSummary
from wearline.agent.web import words
from wearline.agent.web.markup import Content, tag
from wearline.agent.web.plot import Plot, legend
from wearline.agent.web.view import AssetDetail

_LABELS = {
    "shaft": "1×",
    "outer_race": "BPFO",
    "inner_race": "BPFI",
    "ball": "2 BSF",
    "cage": "FTF",
}
_HEADROOM = 1.08

Kept = dict[str, Any]  # a record's spectra, as ``store.waveforms`` has them
Chart = Sequence[Any]  # the fields of a ``picture.Chart``


def section(detail: AssetDetail) -> Content:
    asset, latest = detail.summary, detail.spectra.get("latest")
    found = asset.decided("diagnosis")
    if not found:
        return None
    is_headline = asset.decided("health_reason") == found["summary"]
    said = [None if is_headline else tag("p", found["summary"])]
    said += [tag("p.remark", one) for one in found["remarks"]]
    shown: list[Content] = []
    if latest:
        baseline, fault = detail.spectra.get("baseline"), found["fault"]
        first = latest["axis"]
        parts = dict.fromkeys(part for chart in latest["charts"][first] for part in chart[4])
        shown += [
            tag("p", tag("b", f"Axis {first}")) if first else None,
            _pairs(asset, latest, baseline, first, fault),
            legend((f"order.{part}", _meaning(part)) for part in parts),
        ]
        for place, axis in enumerate(latest["charts"]):
            if axis != first:
                pairs = _pairs(asset, latest, baseline, axis, fault)
                shown.append(
                    tag("details", tag("summary", f"Axis {axis}"), pairs, id=f"axis-{place}")
                )
    return tag("section.card.padded.spectra", tag("h2", "Vibration"), said, shown, id="vibration")


def _meaning(part: str) -> str:
    return f"{_LABELS[part]}: {part.replace('_', ' ')}"


def _pairs(
    asset: AssetSummary, latest: Kept, baseline: Kept | None, axis: str, fault: str
) -> Content:
    earlier = {one[0]: one for one in baseline["charts"].get(axis, ())} if baseline else {}
    rows = []
    for chart in latest["charts"][axis]:
        before = earlier.get(chart[0])
        # One scale for both, or a healthy record's noise would look as tall as a fault's lines.
        limits = chart[2][-1], _HEADROOM * max(chart[3] + (before[3] if before else [])) or 1.0
        now = _figure(chart, limits, fault, "latest", _when(asset, latest))
        if baseline and before:
            then = _figure(before, limits, fault, "healthy baseline", _when(asset, baseline))
        else:
            then = tag("p.remark", "There is no healthy record of this axis to compare with yet.")
        rows.append(tag("div.pair", now, then))
    return rows


def _when(asset: AssetSummary, kept: Kept) -> Content:
    when = words.moment(kept["time"], asset.zone) or asset.span(kept["age"])
    return [when, (kept["rpm"] and f", {kept['rpm']:.0f} rpm") or None]


def _figure(
    chart: Chart, limits: tuple[float, float], fault: str, role: str, when: Content
) -> Content:
    title, unit, frequencies, heights, marks = chart
    plot = Plot((0, limits[0]), (0, limits[1]))
    for part in sorted(marks, key=lambda name: name != fault):  # the finding's label goes first
        for harmonic, place in enumerate(marks[part], 1):
            if harmonic == 1:
                plot.moment(place, f"order.{part}", _LABELS[part], row=None)
            elif part in (fault, "shaft"):
                plot.moment(place, f"order.{part}")
    plot.line(frequencies, heights, "spectrum")
    caption = tag("figcaption", tag("b", f"{title}, {role}"), " ", tag("small", when))
    return tag("figure", caption, plot.render(f"{title}, {role}", "Hz", unit, small=True))
