"""The keys of a [[group]] that say what is known of its raw signal."""

import math
import re

from wearline import units
from wearline.agent.settings.table import Table
from wearline.estimators.signal_settings import Running, SignalSettings

KEYS = ("valid_range", "error_codes", "running", "settling_time", "reference", "withdraw_orders")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RUNNING = re.compile(rf"\s*([^<>=!]+?)\s*(?:(>=|<=|==?|<|>)\s*({_NUMBER})\s*)?")
_PERCENT = re.compile(rf"\s*({_NUMBER})\s*%\s*")


def parse_signal(table: Table, time_unit: str) -> SignalSettings:
    seconds, reference = units.SECONDS.get(time_unit), table.table("reference")
    return SignalSettings(
        valid_range=_valid_range(table),
        error_codes=_numbers(table, "error_codes", "[-999, 65535]"),
        running=_running(table),
        settling_time=table.span("settling_time", time_unit, zero=True) or 0.0,
        reference=tuple((name, reference.number(name, 0.0)) for name in reference.data),
        hour=seconds and 3600 / seconds,
        on_demand=table.data.get("readings") == "on_demand",
        withdraw_orders=table.flag("withdraw_orders", True),
    )


def parse_threshold(table: Table, default: float, relative: bool) -> tuple[float, bool]:
    """The number, and whether it is in per cent of each life's starting level."""
    written = table.data.get("threshold")
    if not isinstance(written, str):
        return table.number("threshold", default), relative and written is None
    match = _PERCENT.fullmatch(written)
    if not match or not 0 < float(match[1]) < 1e9 or float(match[1]) == 100:
        raise table.error(
            'threshold must be a number without quotes, or a share of the starting level: "80 %" '
            'for wear that lowers the reading, "250 %" for wear that raises it.'
        )
    return float(match[1]), True


def _numbers(table: Table, key: str, example: str) -> tuple[float, ...]:
    written = table.data.get(key, [])
    items = written if isinstance(written, list) else [written]
    if not all(type(item) in (int, float) and item == item for item in items):
        raise table.error(f"{key} must be a list of numbers, such as {example}.")
    return tuple(float(min(max(item, -1e300), 1e300)) for item in items)


def _valid_range(table: Table) -> tuple[float, float]:
    if "valid_range" not in table:
        return SignalSettings.valid_range
    bounds = _numbers(table, "valid_range", "[0, 50]")
    if len(bounds) != 2 or not bounds[0] < bounds[1]:
        raise table.error("valid_range must be the lowest and the highest reading: [0, 50].")
    threshold = table.data.get("threshold")
    if isinstance(threshold, int | float) and not bounds[0] < threshold < bounds[1]:
        raise table.error("the threshold must lie within valid_range, or no failure would show.")
    return bounds[0], bounds[1]


def _running(table: Table) -> Running | None:
    if "running" not in table:
        return None
    match = _RUNNING.fullmatch(table.text("running", ""))
    if not match:
        raise table.error('running must name a condition, such as "motor_on" or "rpm > 300".')
    name, sign, bound = match[1], match[2] or ">", float(match[3] or 0)
    below, above = math.nextafter(bound, -math.inf), math.nextafter(bound, math.inf)
    if sign[0] == "=":
        return Running(name, below, above)
    if sign[0] == ">":
        return Running(name, below if sign == ">=" else bound)
    return Running(name, -math.inf, above if sign == "<=" else bound)
