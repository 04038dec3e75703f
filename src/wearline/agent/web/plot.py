"""A chart as SVG that fits any width with no script.

The marks lie in an inner SVG that is stretched to the frame, with strokes that keep their width.
Axes and labels lie in the outer one, placed by percentages, so that text is the same size on a
phone and on a wall. Colours come from classes in page.css.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wearline.agent.text import figure
from wearline.agent.web.markup import Content, Markup, tag
from wearline.estimators.history import Array

_GRID = 3000  # steps across the frame
_LABEL_WIDTH = 0.18  # of the frame, on a phone
_LABEL_HEIGHT = 0.09  # of a small frame
_HUGE = 1e300
_LARGE_DOTS = 120  # up to this many readings are drawn large, and joined

Range = tuple[float, float]
Points = tuple[Array, Array]  # ages and values
FAN_KEYS = (("median", "Forecast"), ("band", "90% range"))  # for a legend


class Fan(NamedTuple):
    """The level's quantiles at future ages."""

    ages: Array
    p05: Array
    p50: Array
    p95: Array


def extent(*series: ArrayLike, margin: float = 0.0) -> Range:
    """A range, never empty, that holds every finite value."""
    values = np.concatenate([[], *(np.ravel(np.asarray(one, dtype=float)) for one in series)])
    values = values[np.abs(values) < _HUGE]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    if high - low <= max(1e-12 * abs(high), 1 / _HUGE):
        high = low + (abs(low) / 10 if abs(low) > 1e-200 else 1.0)
    return low - margin * (high - low), high + margin * (high - low)


def ticks(limits: Range, most: int) -> list[tuple[float, str]]:
    """Round values, each with just enough digits to tell it from the next."""
    low, high = limits
    rough = (high - low) / most
    power = math.floor(math.log10(rough))
    step = next(size * 10.0**power for size in (1, 2, 5, 10) if size * 10.0**power >= rough * 0.999)
    places = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    largest = max(abs(low), abs(high))

    def label(value: float) -> str:
        if largest >= 1e12 or decimals > 6:
            return f"{value:.{math.floor(math.log10(largest)) - power + 1}g}"
        for size, letter, least in ((1e6, "M", 1e6), (1e3, "k", 1e4)):
            if value and step >= size / 10 and largest >= least:
                return f"{value / size:g}{letter}"
        return f"{value:.{decimals}f}"

    return [(place * step, label(place * step)) for place in places]


def extremes(values: Array, most: int) -> list[int]:
    """At most about `most` places, with each stretch's extremes so that no spike is lost."""
    if len(values) <= most:
        return list(range(len(values)))
    kept = {0, len(values) - 1}
    for stretch in np.array_split(np.arange(len(values)), most // 2):
        kept |= {stretch[values[stretch].argmin()], stretch[values[stretch].argmax()]}
    return sorted(kept)


def thinned(ages: Array, values: Array, most: int) -> tuple[Array, Array]:
    kept = extremes(values, most)
    return ages[kept], values[kept]


class Plot:
    def __init__(self, x: Range, y: Range) -> None:
        self._x, self._y = x, y
        self._marks: list[Markup] = []
        self._labels: list[Markup] = []
        self._levels: list[float] = []  # how far up
        self._taken: list[tuple[int, float]] = []  # by labels of rules: the row, and how far across

    def _points(self, xs: ArrayLike, ys: ArrayLike) -> list[str]:
        across, up = _share(xs, self._x), _share(ys, self._y)
        known = ~(np.isnan(across) | np.isnan(up))
        pairs = zip(across[known] * _GRID, (1 - up[known]) * _GRID, strict=True)
        return [f"{x:.0f} {y:.0f}" for x, y in pairs]

    def _path(self, kind: str, steps: str, hint: str | None = None) -> None:
        self._marks.append(tag(f"path.{kind}", hint and tag("title", hint), d=steps))

    def line(self, xs: ArrayLike, ys: ArrayLike, kind: str, hint: str | None = None) -> None:
        if points := self._points(xs, ys):
            self._path(kind, "M" + " ".join(points), hint)

    def dots(self, xs: ArrayLike, ys: ArrayLike, kind: str) -> None:
        # Strokes of no length with round caps: circles would be stretched with the frame.
        if points := dict.fromkeys(self._points(xs, ys)):
            self._path(kind, "".join(f"M{point}h0" for point in points))

    def band(self, xs: ArrayLike, low: ArrayLike, high: ArrayLike, kind: str) -> None:
        if points := self._points(xs, low) + self._points(xs, high)[::-1]:
            self._path(kind, "M" + " ".join(points) + "Z")

    def readings(self, ages: Array, values: Array) -> None:
        if few := len(ages) <= _LARGE_DOTS:
            self.line(ages, values, "trace")
        self.dots(ages, values, "dots" if few else "dots.fine")

    def fan(self, outlook: Fan) -> None:
        self.band(outlook.ages, outlook.p05, outlook.p95, "band")
        self.line(outlook.ages, outlook.p50, "median")

    def level(self, kind: str, y: float, direction: str, unit: str = "") -> None:
        """A horizontal rule, labelled on the side that the wear has not reached."""
        self.line(self._x, (y, y), kind)
        share = float(_share(y, self._y))
        # The labels of levels that lie close together stand side by side.
        crowd = sum(abs(share - other) < _LABEL_HEIGHT for other in self._levels)
        self._levels.append(share)
        place = {"x": f"{1 + 34 * crowd}%", "y": _percent(np.array(1 - share))}
        shift = 15 if direction == "falling" else -6
        self._labels.append(tag(f"text.{kind}", level_name(kind, y, unit), **place, dy=shift))

    def moment(self, x: float, kind: str, label: str | None = None, row: int | None = 0) -> None:
        """A vertical rule. Labels in different rows above the frame cannot collide.

        With no ``row`` the label takes the first that has room, or is left to a tooltip.
        """
        share = _share(x, self._x)
        if not 0 <= share <= 1:
            return
        self.line((x, x), self._y, kind, label)
        if row is None:
            full = {taken for taken, at in self._taken if abs(at - share) < _LABEL_WIDTH}
            row = min({0, 1} - full, default=None)
        if label and row is not None:
            self._taken.append((row, float(share)))
            side = "start" if share < 0.12 else "end" if share > 0.88 else "middle"
            self._labels.append(
                tag(f"text.{kind}.{side}", label, x=_percent(share), y=-6 - 14 * row)
            )

    def render(
        self,
        description: str,
        x_title: str,
        y_title: str,
        *,
        small: bool = False,
        percent: bool = False,
        x_ticks: list[tuple[float, str]] | None = None,
    ) -> Markup:
        def name(value: float, text: str) -> str:
            return f"{value:.0%}" if percent else text

        grid, scale = [], []
        for value, text in ticks(self._y, 5 if small else 7):
            place = _percent(1 - _share(value, self._y))
            grid.append(tag("line", x1=0, x2="100%", y1=place, y2=place))
            scale.append(tag("text.end", name(value, text), x=-8, y=place, dy=4))
        for value, text in x_ticks or ticks(self._x, 5 if small else 7):
            place = _percent(_share(value, self._x))
            scale.append(tag("text.middle", name(value, text), x=place, y="100%", dy=18))
        scale.append(tag("text.middle", x_title, x="50%", y="100%", dy=37))
        frame = tag(
            "svg",
            tag("g.grid", grid, tag("line.axis", x1=0, x2="100%", y1="100%", y2="100%")),
            tag(
                "svg.marks", self._marks, viewBox=f"0 0 {_GRID} {_GRID}", preserveAspectRatio="none"
            ),
            scale,
            self._labels,
            role="img",
            aria_label=description,
        )
        return tag("div.plot.small" if small else "div.plot", tag("span", y_title), frame)


def level_name(kind: str, level: float, unit: str) -> str:
    return f"{kind.capitalize()} {figure(level, 6)} {unit}".rstrip()


def legend(entries: Iterable[tuple[str, Content]]) -> Markup:
    """Each entry is a class of mark and its meaning."""

    def swatch(kind: str) -> Markup:
        shape = "M0 1h22v10H0Z" if "band" in kind else "M11 6h0" if "dot" in kind else "M1 6h20"
        hole = tag(f"path.{kind.replace('aside', 'hole')}", d=shape) if "aside" in kind else None
        return tag(
            "svg", tag(f"path.{kind}", d=shape), hole, width=22, height=12, aria_hidden="true"
        )

    return tag("ul.legend", (tag("li", swatch(kind), meaning) for kind, meaning in entries))


def _share(values: ArrayLike, limits: Range) -> Array:
    """Far-off values are drawn just outside the frame, which cuts them off."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.clip(
            (np.asarray(values, dtype=float) - limits[0]) / (limits[1] - limits[0]), -99, 99
        )


def _percent(share: Array) -> str:
    return f"{100 * float(share):.1f}%"
