"""Time elapsed, as stopwatches, spreadsheets and programming languages write it."""

import re

from wearline.agent.ingest.files.cells import plain

_ELAPSED = re.compile(
    r"(?:(\d+)(?: ?d(?:ays?)?,? ?|[.:](?=\d\d:\d\d:\d\d)))?"
    r"(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?"
)
_ISO_DURATION = re.compile(r"p(?:(\d+)d)?t(?:(\d+)h)?(?:(\d+)m)?(?:(\d+(?:\.\d+)?)s)?")


def elapsed_hours(cell: str) -> float | None:
    """Of 35:30:00, '1 day, 11:30:00', 1.11:30:00 or P1DT11H30M."""
    text = plain(cell) if len(cell) < 40 else ""
    found = _ELAPSED.fullmatch(text) or _ISO_DURATION.fullmatch(text)
    if found is None or not any(found.groups()):
        return None
    days, hours, minutes, seconds = (float(x.replace(",", ".")) for x in found.groups("0"))
    return (((days * 24 + hours) * 60 + minutes) * 60 + seconds) / 3600
