"""Which of an asset's signals drive its forecast."""

from wearline.agent.engine.outcome import Payload
from wearline.agent.text import figure
from wearline.agent.web.markup import Content, Markup, table, tag
from wearline.agent.web.past import Series
from wearline.agent.web.plot import Plot, extent, thinned
from wearline.agent.web.view import AssetDetail

_FAULTS = {
    "silent": "Not sending",
    "stuck": "Stuck at one value",
    "out_of_range": "Out of range",
    "drifting": "Drifting",
}
_POINTS = 120  # of a signal's small chart


def drivers(detail: AssetDetail) -> Content:
    listed = detail.summary.decided("drivers")
    if not listed:
        return None
    life = detail.past.lives.get(detail.summary.decided("life"))
    rows = [_row(one, life.signals.get(one["signal"]) if life else None) for one in listed]
    header = ("Signal", "Share", "This life", "Now")
    return tag(
        "section.card.padded", tag("h2", "What drives the forecast"), table(header, rows, "drivers")
    )


def _row(driver: Payload, series: Series | None) -> Markup:
    share, fault = min(max(driver.get("share") or 0.0, 0.0), 1.0), driver.get("fault")
    bar = tag(
        "svg.bar.continue",
        tag("line.track", x1=0, x2="100%", y1=5, y2=5),
        tag("line.share", x1=0, x2=f"{share:.1%}", y1=5, y2=5),
        aria_hidden="true",
    )
    course = None
    if series is not None:
        ages, values = thinned(*series.arrays(), _POINTS)
        plot = Plot(extent(ages), extent(values, margin=0.1))
        plot.line(ages, values, "median")
        course = plot.bare("spark")
    known = {"at first": driver.get("start"), "fails at": driver.get("threshold")}
    context = ", ".join(f"{name} {figure(at)}" for name, at in known.items() if at is not None)
    badge = fault and tag("span.badge.attention", _FAULTS.get(fault, fault))
    return tag(
        "tr",
        tag("td", tag("bdi", driver["signal"]), " ", badge),
        tag("td", f"{share:.0%}", bar),
        tag("td", course),
        tag("td", figure(driver.get("level")), tag("small", context)),
    )
