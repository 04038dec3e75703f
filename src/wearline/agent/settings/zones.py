"""Time zones, as a configuration, a flag, a heading or a date names them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo

from wearline.agent import clock

_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+]) ?(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)
# Only abbreviations that mean one thing the world over: CST, IST and BST do not.
_ABBREVIATIONS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2},
    **{"eet": 2, "eest": 3, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
    **{"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "hkt": 8, "sgt": 8},
}
_FULL_OFFSET = re.compile(r"(?:UTC)?[+-]\d\d:?\d\d")
_IN_TEXT = re.compile(
    r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)(?:/[\w-]+){1,2}"
    r"|(?<![a-z])(?:utc|gmt)(?: ?[-+] ?\d\d?(?::?\d\d)?|(?![a-z]))",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Zone:
    """The plant's, in which dates are said and shutdowns are listed."""

    info: tzinfo

    def offset(self, moment: float) -> float:
        """Seconds that the wall clock is ahead of UTC, at these epoch seconds."""
        shift = clock.local(moment, self.info).utcoffset()
        return shift.total_seconds() if shift else 0.0


def fixed_zone(text: str, most_hours: int = 14) -> tzinfo | None:
    """The zone of '+01:00', 'GMT-8' or 'CEST'."""
    if text.lower() in _ABBREVIATIONS:
        return timezone(timedelta(hours=_ABBREVIATIONS[text.lower()]))
    offset = _OFFSET.fullmatch(text)
    if offset is None or int(offset[2]) > most_hours:
        return None
    size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
    return timezone(-size if offset[1] == "-" else size)


def known_zone(name: str) -> tzinfo | None:
    """The zone of a name in the time zone database, such as "Europe/Berlin"."""
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except (KeyError, OSError, ValueError):
        return None


def parse_zone(name: str) -> tzinfo:
    """A zone such as "Europe/Berlin", "UTC" or "+01:00"; raises ValueError."""
    if name.upper() in ("UTC", "Z"):
        return UTC
    if (
        zone := fixed_zone(name, most_hours=19)
        if _FULL_OFFSET.fullmatch(name)
        else known_zone(name)
    ):
        return zone
    raise ValueError(
        f'{name!r} is not a time zone. Write it like "Europe/Berlin", "UTC" or "+01:00".'
    )


def named_zone(text: str) -> tzinfo | None:
    """Of a file's dates, for which "UTC-8" or "PST" will do too. CET then has its summer time."""
    has_summer = text.upper() in ("CET", "EET", "WET")
    return (None if has_summer else fixed_zone(text)) or known_zone(text)


def stated_zone(texts: Iterable[str]) -> tzinfo | None:
    """The zone in a heading such as 'Date Time, GMT-08:00' or 'Time (CET)'."""
    for text in texts:
        found = _IN_TEXT.search(text) or re.search(r"\b[A-Z]{2,3}T\b", text)
        if found and (zone := named_zone(found[0])):
            return zone
    return None
