"""Putting the events of a list of work orders among an asset's readings from other files."""

from bisect import bisect_left, bisect_right
from itertools import accumulate

from wearline.agent import clock
from wearline.agent.engine.timeline.levels import taken_before_work
from wearline.agent.event_kinds import WORK
from wearline.agent.messages import Message


def with_work(rows: list[Message], work: list[Message]) -> list[Message]:
    """``rows`` are in order already. An event that they hold too is not added again."""
    if not work:
        return rows
    known = {(row.event, _moment(row)) for row in rows if row.event}
    events = [event for event in work if (event.event, _moment(event)) not in known]
    events.sort(key=lambda event: (_moment(event), event.event != "failed"))
    times = list(accumulate(map(_moment, rows), max))  # a correction may have no time
    worked_at = {_moment(event) for event in events if event.event in WORK}
    woven: list[Message] = []
    done = 0
    for event in events:
        start, end = (find(times, _moment(event)) for find in (bisect_left, bisect_right))
        # A failure goes where the work of the same moment goes, and just before it.
        is_work = event.event in (*WORK, "failed") and _moment(event) in worked_at
        place = max(done, start if is_work and _follows_work(rows, start, end) else end)
        woven += [*rows[done:place], event]
        done = place
    return woven + rows[done:]


def _moment(row: Message) -> float:
    return clock.FIRST if row.time is None else clock.seconds(row.time)


def _follows_work(rows: list[Message], start: int, end: int) -> bool:
    """Whether the rows from ``start`` to ``end``, which share the work's time, come after it."""
    if start == end:
        return False
    worn = rows[start - 1].levels if start else None
    renewed = rows[end if end < len(rows) else 0].levels
    return not taken_before_work(rows[start].levels, worn, renewed)
