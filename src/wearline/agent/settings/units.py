"""Units of age. Any word that is not a span of time, such as "cycles" or "km", is a count."""

import re

from wearline.agent.settings.table import Table
from wearline.policies import words

SECONDS = words.SECONDS
_SPELLINGS = {"sec": "s", "second": "s", "minute": "min", "hr": "h", "hour": "h", "day": "d"}
_SPELLINGS |= {"w": "week", "y": "year", "yr": "year"} | {unit: unit for unit in SECONDS}


def canonical(unit: str) -> str:
    word = unit.strip().lower()
    return _SPELLINGS.get(word) or _SPELLINGS.get(word.removesuffix("s")) or unit.strip()


def span(table: Table, key: str, time_unit: str, *, zero: bool = False) -> float | None:
    """A length of time in ``time_unit``, written as a number of them or as "15 min"."""
    written = table.data.get(key)
    if not isinstance(written, str):
        return table.number(key, None, least=0) if zero else table.number(key, None, above=0)
    match = re.fullmatch(r"\s*(\d{1,15}(?:\.\d+)?)\s*([^\d\s.,].*?)?\s*", written)
    if match and (zero or float(match[1]) > 0):
        unit = canonical(match[2] or time_unit)
        if unit == time_unit:
            return float(match[1])
        if unit in SECONDS and time_unit in SECONDS:
            return float(match[1]) * SECONDS[unit] / SECONDS[time_unit]
    example = ', or text such as "15 min"' if time_unit in SECONDS else ""
    raise table.error(f"{key} must be a positive number of {time_unit}{example}.")
