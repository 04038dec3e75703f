"""Time zones, as a flag or a header names them."""

import re
from collections.abc import Iterable
from datetime import tzinfo

from wearline.agent.ingest.payloads.date_strings import fixed_zone
from wearline.agent.ingest.payloads.values import parse_zone

_IN_TEXT = re.compile(
    r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)(?:/[\w-]+){1,2}"
    r"|(?<![a-z])(?:utc|gmt)(?: ?[-+] ?\d\d?(?::?\d\d)?|(?![a-z]))",
    re.IGNORECASE,
)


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
