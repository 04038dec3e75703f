"""The report's charts. Each stays small however many lives and readings the history has."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from wearline.agent.backtest.result import ALPHA, NOMINAL, GroupBacktest, LifeTrace
from wearline.agent.web.markup import Content, Markup
from wearline.agent.web.plot import Fan, Plot, extent, legend, thinned

MOST_PATHS = 120
_MOST_POINTS = 2500
_MOST_READINGS = 400  # of one life

T = TypeVar("T")


def spread_over(items: Sequence[T], most: int) -> list[T]:
    """Evenly spaced among the items, so that nothing is picked for looking good."""
    places = np.linspace(0, len(items) - 1, min(most, len(items))).round()
    return [items[int(place)] for place in places]


def life_name(life: LifeTrace) -> str:
    return life.asset if life.number <= 1 else f"{life.asset}, life {life.number}"


def wear_paths(group: GroupBacktest) -> Content:
    lives = spread_over([life for life in group.lives if len(life.ages)], MOST_PATHS)
    plot = Plot(
        extent([0], *(life.ages for life in lives), margin=0.015),
        extent([group.threshold], *(life.values for life in lives), margin=0.07),
    )
    for life in sorted(lives, key=lambda life: life.failed_at is not None):
        kind = "running" if life.failed_at is None else "ended"
        plot.line(*thinned(life.ages, life.values, 160), f"life.{kind}", life_name(life))
    ends = [(life.ages[-1], life.values[-1]) for life in lives if life.failed_at is not None]
    plot.dots([age for age, _ in ends], [value for _, value in ends], "dots.ours")
    plot.level("threshold", group.threshold, group.direction)
    return [
        legend([("life.ended", "End of life known"), ("life.running", "End not known")]),
        plot.render("Every life's readings against age", f"Age ({group.time_unit})", "Reading"),
    ]


def fans(group: GroupBacktest, life: LifeTrace) -> Markup:
    end = max([life.failed_at or 0.0, *life.ages[-1:]])
    until = min(1.5 * end, extent([end], *(fan.ages for fan in life.fans))[1])
    # The frame follows the readings and the threshold. A wide fan runs out of it.
    starts = [quantile[:1] for fan in life.fans for quantile in (fan.p05, fan.p95)]
    plot = Plot(
        extent([0, until], life.ages, margin=0.015),
        extent(life.values, [group.threshold], *starts, margin=0.12),
    )
    for fan in life.fans:
        plot.fan(fan)
    plot.level("threshold", group.threshold, group.direction)
    plot.readings(*thinned(life.ages, life.values, _MOST_READINGS))
    if life.failed_at is not None:
        plot.moment(life.failed_at, "plan", "Failed")
    for age in life.repairs:
        plot.moment(age, "repair")
    description = f"Readings and forecast fans of {life_name(life)}"
    return plot.render(description, f"Age ({group.time_unit})", "Reading", small=True)


def life_against_truth(group: GroupBacktest, life: LifeTrace) -> Markup:
    end = life.failed_at or extent(life.ages)[1]
    plot = Plot(extent([0, end], margin=0.015), extent([0, 1.5 * end]))
    places = spread_over(range(len(life.forecast_ages)), 200)
    ages, (low, median, high) = life.forecast_ages[places], life.remaining[places].reshape(-1, 3).T
    plot.fan(Fan(ages, low, median, high))
    if len(ages) <= 25:
        plot.dots(ages, median, "dots.ours")
    if life.failed_at is not None:
        plot.line([0, end], [end, 0], "truth")
    unit = group.time_unit
    description = f"Forecast and true remaining life of {life_name(life)}"
    return plot.render(description, f"Age ({unit})", f"Life left ({unit})", small=True)


def all_against_truth(group: GroupBacktest) -> Content:
    """Every life weighs the same here, however often it was read."""
    lives = spread_over([life for life in group.lives if life.failed_at], _MOST_POINTS // 5)
    truths, medians = [], []
    for life in lives:
        assert life.failed_at is not None
        before = np.flatnonzero(life.forecast_ages < life.failed_at).tolist()
        for place in spread_over(before, min(40, _MOST_POINTS // len(lives))):
            truths.append(life.failed_at - life.forecast_ages[place])
            medians.append(life.remaining[place, 1])
    longest = extent([0], truths)[1]
    plot = Plot((0, 1.02 * longest), (0, 1.5 * longest))
    ends = np.array([0, 1.02 * longest])
    plot.band(ends, (1 - ALPHA) * ends, (1 + ALPHA) * ends, "band.close")
    plot.line(ends, ends, "truth")
    # Forecasts beyond the frame sit on its top edge: hiding them would flatter the method.
    kind = "dots.ours.faint" + ".fine" * (len(truths) > 300)
    plot.dots(truths, np.minimum(medians, 1.49 * longest), kind)
    unit = group.time_unit
    return [
        legend(
            [("dots.ours", "Forecast"), ("truth", "Exact"), ("band.close", f"Within {ALPHA:.0%}")]
        ),
        plot.render(
            "Forecast against true remaining life",
            f"True life left ({unit})",
            f"Forecast life left ({unit})",
        ),
    ]


def calibration(group: GroupBacktest) -> Content:
    plot = Plot((0, 1), (-0.01, 1.01))
    plot.line([0, 1], [0, 1], "truth")
    scores = [score for score in group.forecasts if score.by_age and score.by_age.calibration]
    for score in reversed(scores):
        assert score.by_age
        plot.line(NOMINAL, score.by_age.calibration, f"method.{score.method}")
    return [
        legend([*((f"method.{s.method}", s.label) for s in scores), ("truth", "Ideal")]),
        plot.render("Calibration", "Forecast chance of having failed", "Had failed", percent=True),
    ]


def error_by_age(group: GroupBacktest) -> Content:
    aged = [(score, score.by_age) for score in group.forecasts if score.by_age]
    factors = [np.exp(np.array(each.error_by_age, dtype=float)) for _, each in aged]
    ages = aged[0][1].step * np.arange(1, len(factors[0]) + 1)
    top = extent([1.2], *factors)[1]
    plot = Plot(extent([0], ages, margin=0.03), (1, 1 + 1.1 * (top - 1)))
    for (score, _), factor in reversed(list(zip(aged, factors, strict=True))):
        plot.line(ages, factor, f"method.{score.method}")
        plot.dots(ages, factor, f"dots.{score.method}")
    return [
        legend((f"method.{score.method}", score.label) for score, _ in aged),
        plot.render("Error by age", f"Age ({group.time_unit})", "Off by a factor"),
    ]
