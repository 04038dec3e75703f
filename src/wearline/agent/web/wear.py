"""The wear chart, as the status page and the backtest report both draw it."""

from collections.abc import Sequence
from typing import NamedTuple

from wearline.agent.text import figure
from wearline.agent.web.plot import Plot, extent, thinned
from wearline.estimators.history import Array

LEGEND = (
    ("dots", "Readings"),
    ("median", "Forecast"),
    ("band", "90% range"),
    ("threshold", "Threshold"),
)


class Outlook(NamedTuple):
    """The level's quantiles at future ages."""

    ages: Array
    p05: Array
    p50: Array
    p95: Array


def wear_plot(
    ages: Array,
    values: Array,
    outlooks: Sequence[Outlook],
    threshold: float,
    direction: str,
    *,
    until: float,
) -> Plot:
    # The frame follows the readings and the threshold. A wide fan runs out of it rather than
    # flatten them.
    starts = [quantile[:1] for outlook in outlooks for quantile in outlook[1:]]
    plot = Plot(
        extent([0, until], ages, margin=0.015), extent(values, [threshold], *starts, margin=0.12)
    )
    for outlook in outlooks:
        plot.band(outlook.ages, outlook.p05, outlook.p95, "band")
        plot.line(outlook.ages, outlook.p50, "median")
    mark_threshold(plot, threshold, direction)
    ages, values = thinned(ages, values, 400)
    if len(ages) <= 80:
        plot.line(ages, values, "trace")
    plot.dots(ages, values, "dots" if len(ages) <= 80 else "dots.fine")
    return plot


def mark_threshold(plot: Plot, threshold: float, direction: str) -> None:
    label = f"Threshold {figure(threshold, 6)}"
    plot.level(threshold, "threshold", label, below=direction == "falling")
