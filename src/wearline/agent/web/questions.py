"""What to ask before an entry by hand is recorded.

A wrong count, date or decimal point changes a forecast, and a replacement that is reported twice
opens two lives. Any of them may also be right, so they get a question and never a refusal.
"""

from collections.abc import Iterator, Sequence
from datetime import tzinfo
from itertools import pairwise

from wearline.agent import clock
from wearline.agent.engine.journal.entries import STANDING, Entry
from wearline.agent.engine.summary import AssetSummary
from wearline.agent.event_kinds import KINDS, OPENING, WORK
from wearline.agent.messages import Message
from wearline.agent.text import figure
from wearline.agent.web import typed
from wearline.agent.web.view import AssetDetail
from wearline.agent.web.words import day
from wearline.policies import words as spoken

LONG_AGO = 31 * clock.DAY  # just enough to catch a wrong month
SLIPPED_POINT = 5.0  # a misplaced decimal point is a factor of 10; wear seldom jumps by half that
LONG_STEP = 3.0  # times the longest recent step of a counter; a missed round or two is less
SAME_REPLACEMENT = 14 * clock.DAY  # two reports of one job are seldom dated further apart
SAME_JOB = clock.DAY  # for repairs and inspections, which may well come every week
_ALIKE = 3.0  # recent readings within this factor of each other show what to expect of the next
_LOOKED_BACK = 5  # readings


def about(
    message: Message, detail: AssetDetail, typed_count: str, zone: tzinfo, now: float
) -> list[str]:
    """Each is a few sentences. ``typed_count`` is the counter as it was written."""
    when = _date_of(message, now)
    asked = []
    if now - when > LONG_AGO:
        ago = spoken.span(now - when, "s", dated=True)
        asked.append(f"{day(when, zone)} is {ago} ago. Are the month and the year right?")
    if isinstance(message.time, float):
        asked += _about_count(message, message.time, typed_count, detail, now)
    if message.is_reading:
        asked += _about_values(message, detail)
    elif twin := _same_work(message, detail, when):
        asked.append(_reported_already(twin, detail.summary, zone))
    return asked


def _date_of(message: Message, now: float) -> float:
    if message.time is None or isinstance(message.time, float | int):
        date: float = (message.details or {}).get("date", now)
        return date
    return message.time.timestamp()


def standing_readings(detail: AssetDetail) -> list[Entry]:
    """The latest few, oldest first. Those from before a counter restarted are left out."""
    found = [entry for entry in detail.past.latest if entry.status in STANDING]
    return [entry for entry in found if entry.run == found[-1].run]


def _work_since(reading: Entry, detail: AssetDetail) -> bool:
    later = (entry for entry in detail.past.listed if entry.key > reading.key)
    return any(entry.kind in WORK and entry.status in STANDING for entry in later)


def _about_count(
    message: Message, count: float, written: str, detail: AssetDetail, now: float
) -> Iterator[str]:
    asset, readings = detail.summary, standing_readings(detail)
    last = asset.counter or 0.0
    said, before = counted(asset, count), counted(asset, last)
    if (whole := typed.as_thousands(written)) and not 0 < last <= count:
        yield f"The counter {written} reads as {said}. If you mean {whole}, leave out the point."
    elif count < last:
        # Work is often reported after later readings, and a new part's counter may start at 0.
        reported_late = message.event and "date" in (message.details or {})
        if not (reported_late or (message.event in OPENING and count == 0)):
            yield (
                f"The counter, {said}, is below the last one, {before}. Is a digit missing? "
                "If the part or its meter was changed, report that first."
            )
    elif last:
        steps = [later.at - earlier.at for earlier, later in pairwise(readings)]
        usual = LONG_STEP * (max(steps, default=0.0) or last)
        waited = now - ((readings[-1].received if readings else None) or now)
        flat_out = waited / asset.unit_seconds if asset.unit_seconds else 0.0
        if count - last > max(usual, flat_out):
            yield f"The counter, {said}, is far above the last one, {before}. Is a digit too many?"


def counted(asset: AssetSummary, count: float) -> str:
    """Without a thousands separator, which half the world reads as a decimal point."""
    return f"{figure(count, 9)} {asset.time_unit}"


def _about_values(message: Message, detail: AssetDetail) -> Iterator[str]:
    readings = standing_readings(detail)[-_LOOKED_BACK:]
    if not readings or _work_since(readings[-1], detail):
        return
    for name, value in message.levels.items():
        earlier = [level for one in readings if (level := one.level(name)) is not None]
        if earlier and _is_off_scale(value, earlier):
            unit = "" if name else detail.summary.unit
            yield (
                f"{name or 'The reading'}, {spoken.amount(value, unit, 6)}, is far from the last "
                f"one, {spoken.amount(earlier[-1], unit, 6)}. Is the decimal point in its place?"
            )


def _is_off_scale(value: float, earlier: Sequence[float]) -> bool:
    """A signal that starts near 0, or that swings widely, has no scale to be off."""
    sizes = [abs(one) for one in earlier]
    low, high = min(sizes), max(sizes)
    return high < _ALIKE * low and not low / SLIPPED_POINT < abs(value) < high * SLIPPED_POINT


def _same_work(message: Message, detail: AssetDetail, when: float) -> Entry | None:
    """An earlier report that may be of the same job, whoever made it and by whatever way."""
    opens, counter = message.event in OPENING, detail.summary.counter is not None
    if not opens and message.event not in (*WORK, "inspected"):
        return None
    readings = standing_readings(detail)
    for entry in reversed(detail.past.listed):
        alike = entry.kind in OPENING if opens else entry.kind == message.event
        alike &= entry.details.get("finding") == (message.details or {}).get("finding")
        if alike and entry.status in STANDING:
            date = entry.date(dated=not counter)
            near = date is not None and abs(date - when) < (SAME_REPLACEMENT if opens else SAME_JOB)
            unread = not readings or entry.key > readings[-1].key
            same_count = counter and entry.at > 0 and entry.at == message.time
            if near or (opens and (unread or same_count)):
                return entry
    return None


def _reported_already(entry: Entry, asset: AssetSummary, zone: tzinfo) -> str:
    date, who = entry.date(dated=asset.counter is None), entry.details.get("by")
    facts = [
        f" for {day(date, zone)}" if date else "",
        "" if asset.counter is None else f" at {counted(asset, entry.at)}",
        f" by {who}" if who else "",
    ]
    effect = " Saving it again begins another life." if entry.kind in OPENING else ""
    return (
        f"“{KINDS[entry.kind].label}” has been reported already{''.join(facts)}. "
        f"Is this a second time?{effect}"
    )
