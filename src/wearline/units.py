"""Units as people write them: the one table of their spellings and sizes.

>>> spelling("mm/sec RMS"), spelling("m/s²"), spelling("Hours"), spelling("degC")
('mm/s', 'm/s2', 'h', '°c')
>>> factor("ips", "mm/s"), factor("kPa", "bar"), factor("mm", "mm/s")
(25.4, 0.01, None)
"""

import unicodedata
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

HOUR, DAY, YEAR = 3600.0, 86400.0, 31557600.0
# The spans of time in which an age can be counted. Any other unit of age is a count.
SECONDS = {"s": 1.0, "min": 60.0, "h": HOUR, "d": DAY, "week": 7 * DAY, "year": YEAR}
# For each unit of temperature, how many of its degrees make one kelvin.
DEGREES = {"k": 1.0, "c": 1.0, "°c": 1.0, "f": 1.8, "°f": 1.8}

_SPELLINGS = {
    **{"sec": "s", "second": "s", "minute": "min", "hr": "h", "hour": "h", "day": "d"},
    **{"yr": "year", "msec": "ms", "millis": "ms", "millisecond": "ms", "stunden": "h"},
    **{"ohm": "ω", "amp": "a", "volt": "v", "degc": "°c", "degf": "°f"},
    **{"micron": "um", "inch": "in", "ips": "in/s"},
}
# The metric units that take a prefix, and the power of ten that each prefix stands for.
_METRIC = (
    *("m", "m/s", "m/s2", "g", "n", "nm", "pa", "bar", "l", "l/min", "l/h", "s", "hz", "b"),
    *("a", "v", "w", "va", "wh", "ah", "ω", "f", "h"),
)
_PREFIXES = {"p": -12, "n": -9, "u": -6, "m": -3, "c": -2, "h": 2, "k": 3, "g": 9}
_MEGA = ("w", "va", "wh", "pa", "n", "ω", "hz", "b")  # MW is a megawatt, but MM a millimetre
_IN_SI = {  # other units: the SI unit of the same quantity, and their size in it
    **{"in": ("m", "0.0254"), "mil": ("m", "0.0000254"), "thou": ("m", "0.0000254")},
    **{"ft": ("m", "0.3048"), "in/s": ("m/s", "0.0254"), "lbf": ("n", "4.4482216152605")},
    **{"psi": ("pa", "6894.757293168"), "bar": ("pa", "100000")},
}
_WORDS = {*_SPELLINGS, *SECONDS, *_IN_SI}  # these may be written in the plural
KNOWN = (*_METRIC, *_IN_SI, "°c", "°f", "rpm", "db", "%")  # as a Unit's base


class Unit(NamedTuple):
    base: str  # the same for units that differ only by a prefix
    size: Decimal  # in the base

    @property
    def si(self) -> "Unit":
        """Two units can be converted into each other if these have the same base."""
        base, size = _IN_SI.get(self.base, (self.base, "1"))
        return Unit(base, self.size * Decimal(size))


def _compact(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("^", "").replace(" ", "").rstrip(".")


@lru_cache(maxsize=1024)
def spelling(text: str) -> str:
    """The one lower-case spelling by which tables know a unit."""
    word = _compact(text).lower().replace("μ", "u").replace("/sec", "/s").replace("/s/s", "/s2")
    word = word.removesuffix("rms") or word
    word = next((one for one in (word, word.removesuffix("s")) if one in _WORDS), word)
    return _SPELLINGS.get(word, word)


@lru_cache(maxsize=1024)
def parse(text: str) -> Unit:
    """A unit that is not known is its own base."""
    word, written = spelling(text), _compact(text)
    if word in SECONDS:
        return Unit("s", Decimal(SECONDS[word]))
    base = _SPELLINGS.get(word[1:].removesuffix("s"), word[1:])
    if word[:1] in _PREFIXES and base in _METRIC and word not in _IN_SI and written != "Nm":
        power = 6 if written[0] == "M" and base in _MEGA else _PREFIXES[word[0]]
        return Unit(base, Decimal(10) ** power)
    return Unit(word, Decimal(1))


def factor(unit: str, target: str) -> float | None:
    """How many of ``target`` one ``unit`` is. None if they measure different things."""
    given, wanted = parse(unit).si, parse(target).si
    return float(given.size / wanted.size) if given.base == wanted.base else None


def of_age(text: str) -> str:
    """A key of SECONDS, or else the text itself, which is then a count such as "cycles"."""
    word = {"w": "week", "y": "year"}.get(text.strip().lower().removesuffix("s")) or spelling(text)
    return word if word in SECONDS else text.strip()
