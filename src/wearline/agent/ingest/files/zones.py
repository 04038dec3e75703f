"""Time zones: finding one in a header, and turning wall-clock times into UTC."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise

from wearline.agent.ingest.payloads.values import parse_zone

_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+]) ?(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)
_IN_TEXT = re.compile(
    r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)(?:/[\w-]+){1,2}"
    r"|(?<![a-z])(?:utc|gmt)(?: ?[-+] ?\d\d?(?::?\d\d)?|(?![a-z]))",
    re.IGNORECASE,
)
# Only abbreviations that mean one thing the world over: CST, IST and BST do not.
_ABBREVIATIONS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2},
    **{"eet": 2, "eest": 3, "jst": 9, "kst": 9, "aest": 10, "aedt": 11},
    **{"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
}


def fixed_zone(text: str) -> tzinfo | None:
    """The zone of '+01:00', 'GMT-8' or 'CEST'."""
    if text.lower() in _ABBREVIATIONS:
        return timezone(timedelta(hours=_ABBREVIATIONS[text.lower()]))
    offset = _OFFSET.fullmatch(text)
    if offset is None or int(offset[2]) > 14:
        return None
    size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
    return timezone(-size if offset[1] == "-" else size)


def named_zone(text: str) -> tzinfo | None:
    """The zone of a name or an offset. As a column's zone, CET means the one with summer time."""
    if text.upper() not in ("CET", "EET", "WET") and (fixed := fixed_zone(text)):
        return fixed
    try:
        return parse_zone(text)
    except ValueError:
        return None


def stated_zone(texts: Iterable[str]) -> tzinfo | None:
    """The zone in a heading such as 'Date Time, GMT-08:00' or 'Time (CET)'."""
    for text in texts:
        found = _IN_TEXT.search(text) or re.search(r"\b[A-Z]{2,3}T\b", text)
        if found and (zone := named_zone(found[0])):
            return zone
    return None


def to_utc(walls: Sequence[datetime], zone: tzinfo) -> tuple[list[datetime | None], list[int]]:
    """One asset's wall-clock times, in the file's order, as UTC; and the places left in doubt.

    When summer time ends an hour occurs twice, and the order of the rows tells the two apart: the
    second begins where the clock steps back. A time in the hour that spring skips gives None.
    """
    times: list[datetime | None] = []
    twice: dict[int, list[int]] = {}
    for place, wall in enumerate(walls):
        first, second = zone.utcoffset(wall), zone.utcoffset(wall.replace(fold=1))
        assert first is not None
        assert second is not None
        times.append(None if first < second else (wall - first).replace(tzinfo=UTC))
        if first > second:
            twice.setdefault(wall.year, []).append(place)
    doubtful = []
    for places in twice.values():
        if walls[0] > walls[-1]:
            places.reverse()
        steps = [(walls[b] - walls[a], k + 1) for k, (a, b) in enumerate(pairwise(places))]
        back = [k for step, k in steps if step < timedelta(0)]
        back = back or [k for step, k in steps if not step]  # hourly readings
        if len(back) != 1:
            doubtful.append(places[0])
            continue
        for place in places[back[0] :]:
            times[place] = walls[place].replace(tzinfo=zone, fold=1).astimezone(UTC)
    return times, doubtful


def clock_set_back(walls: Sequence[datetime]) -> int | None:
    """The place where times that claim no zone step back as local time does in autumn."""
    forward = walls[0] < walls[-1]
    for place, (before, after) in enumerate(pairwise(walls), 1):
        if (
            (after <= before if forward else before <= after)
            and after.month in (4, 10, 11)
            and after.weekday() == 6
            and 1 <= after.hour == before.hour <= 3
            and after.date() == before.date()
        ):
            return place
    return None
