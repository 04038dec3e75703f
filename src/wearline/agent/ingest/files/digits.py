"""Columns of bare digits that spell dates."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial

from wearline.agent.ingest.files import names
from wearline.agent.ingest.files.dates import CLOCK_DIGITS, YEAR_FIRST, spell_out

_YEAR_LAST = re.compile(r"(\d\d?)(\d\d)((?:19|20)\d\d)" + CLOCK_DIGITS)
_SHORT_YEAR = re.compile(r"(\d\d)(\d\d)(\d\d)(?=$|\D|\d{6}$)" + CLOCK_DIGITS)


def digit_spelling(cells: Sequence[str], name: str) -> Callable[[str], str | None] | None:
    """If the column's digits spell dates, as 2025031406 does: what writes one out in full."""
    if names.says_usage(name) or not cells:
        return None
    # Six digits may also be yymmdd, which then gets the usual question about its order.
    if names.says_date(name) and all(map(_by_year, cells)) and min(cells).strip() > "2013":
        return _by_year
    patterns = [] if names.says_counter(name) and not names.says_date(name) else [YEAR_FIRST]
    if names.says_date(name):
        patterns += [_YEAR_LAST, _SHORT_YEAR]
    elif all(len(cell.strip()) == 12 for cell in cells):  # as an epoch it would be the 1970s
        patterns += [_SHORT_YEAR]
    for pattern in patterns:
        spell = partial(spell_out, pattern=pattern)
        dates = list(filter(None, map(spell, cells)))
        # Ten digits are also an epoch, which from 2030 on may look like a date by chance.
        by_chance = len(cells[0].strip()) == 10 and (
            len(dates) < len(cells) or cells[0].strip().startswith("19")
        )
        if len(dates) > 0.9 * len(cells) and not by_chance:
            return spell
    return None


def _by_year(cell: str) -> str | None:
    """202503 is a month, and 2025073 a day of the year."""
    text = cell.strip()
    if not re.fullmatch(r"(19|20)\d{4,5}", text):
        return None
    try:
        return f"{datetime.strptime(text, '%Y%m' if len(text) == 6 else '%Y%j'):%Y-%m-%d}"
    except ValueError:
        return None
