"""Putting each asset's rows in time order without scrambling its lives.

Dates only go forward, so they can simply be sorted. A usage counter may start again with each new
part: 0, 100, 200, replaced, 0, 100. Only the order of the rows tells those lives apart, so the rows
are first cut where the counter restarts beside a life event, and sorted only within each piece.
"""

from collections.abc import Callable
from datetime import datetime
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from wearline.agent.messages import CORRECTIONS, Message, Skipped

_FIRST_EPOCH = 1e9
_OPENS = ("installed", "replaced")
_ENDS = ("failed", "replaced")


class _Row(NamedTuple):
    time: float  # epoch seconds, or the counter
    message: Message


def in_order(messages: list[Message], note: Callable[[str], None]) -> list[Message | Skipped]:
    """Each asset keeps its places in the list, so that assets stay interleaved as they were."""
    pinned = [p for p, m in enumerate(messages) if m.event in CORRECTIONS or m.time is None]
    if pinned:
        parts = [messages[a + 1 : b] for a, b in pairwise([-1, *pinned, len(messages)])]
        ends = [[messages[place]] for place in pinned] + [[]]
        return [m for p, e in zip(parts, ends, strict=True) for m in (*in_order(p, note), *e)]
    if _only_readings_in_order(messages):
        return list(messages)
    counted = {m.asset for m in messages if isinstance(m.time, float) and m.time < _FIRST_EPOCH}
    keys = [(m.asset, m.asset in counted and isinstance(m.time, float)) for m in messages]
    series: dict[tuple[str, bool], list[_Row]] = {}
    for key, message in zip(keys, messages, strict=True):
        series.setdefault(key, []).append(_Row(_comparable(message.time, key[1]), message))
    leanings = {key: _leaning(rows, key[1]) for key, rows in series.items()}
    newest_first = sum(leanings.values()) < 0
    queues = {}
    for key, rows in series.items():
        backward = leanings[key] < 0 or (newest_first and not leanings[key])
        queues[key] = iter(_arranged(rows[::-1] if backward else rows, key[1], backward, note))
    return [next(queues[key]) for key in (keys[::-1] if newest_first else keys)]


def _only_readings_in_order(messages: list[Message]) -> bool:
    """The usual case, told quickly."""
    latest: dict[str, Any] = {}
    try:
        for message in messages:
            time: Any = message.time
            if message.event or time < latest.get(message.asset, time):
                return False
            latest[message.asset] = time
    except TypeError:  # dates and numbers in one asset
        return False
    return True


def _comparable(time: datetime | float | None, counter: bool) -> float:
    assert time is not None
    if isinstance(time, datetime):
        return time.timestamp()
    while not counter and time >= 100 * _FIRST_EPOCH:  # ms, µs or ns
        time /= 1000
    return time


def _descents(rows: list[_Row]) -> list[int]:
    return [place for place, (a, b) in enumerate(pairwise(rows), 1) if b.time < a.time]


def _strays(rows: list[_Row], counter: bool) -> list[int]:
    """The places where time steps back with no life event to explain it."""
    return [
        place
        for place in _descents(rows)
        if not counter
        or not (
            rows[place].message.event in _OPENS
            or rows[place - 1].message.event in (*_OPENS, *_ENDS)
        )
    ]


def _leaning(rows: list[_Row], counter: bool) -> int:
    """Positive if the rows are oldest first, negative if newest first."""
    if not _descents(rows):
        return len(rows) - 1 if rows[0].time < rows[-1].time else 0
    back = rows[::-1]
    return len(_strays(back, counter)) - len(_strays(rows, counter)) or (
        len(_descents(back)) - len(_descents(rows))
    )


def _arranged(
    rows: list[_Row], counter: bool, backward: bool, note: Callable[[str], None]
) -> list[Message | Skipped]:
    has_events = any(row.message.event for row in rows)
    descents = _descents(rows)
    if not descents and not has_events:
        return [row.message for row in rows]
    strays = _strays(rows, counter)
    sortable = counter and bool(descents) and _sound_when_sorted(rows)
    shuffled = len(strays) > max(1, len(rows) / 5 - 2) or (sortable and bool(strays))
    lives = _lives(rows, sorted(set(descents) - set(strays))) if not shuffled else [rows]
    if strays and len(lives) > 1:
        note(
            f"line {rows[strays[0]].message.line} is out of order, and the counter of its asset "
            f"seems to restart at line {lives[1][0].message.line}; each life is sorted on its own"
        )
    elif sortable and len(lives) > 1:
        note(
            f"the counter is taken to restart with a new life at line {lives[1][0].message.line}; "
            "if it runs on and the rows are only out of order, sort the file by time"
        )
    arranged: list[Message | Skipped] = []
    for life in lives:
        life, orphans = _without_second_life(life) if counter and not shuffled else (life, [])
        trusted = not backward and not _descents(life)
        life = sorted(life, key=lambda row: row.time)
        if counter and has_events and _overlaid(life):
            note(
                f"asset {life[0].message.asset!r} has several readings at the same counter value; "
                "if its counter restarts with each part, keep its rows in the order they were taken"
            )
        arranged += _with_ties_settled(life, trusted) if has_events else (r.message for r in life)
        arranged += orphans
    return arranged


def _sound_when_sorted(rows: list[_Row]) -> bool:
    """Whether plain sorting gives a history with nothing odd, which woven lives hardly would."""
    readings = [row.time for row in rows if not row.message.event]
    events = [(row.time, row.message.event) for row in rows if row.message.event]
    if len(set(readings)) < len(readings) or len(set(events)) < len(events):
        return False
    steps, level, failed = [], None, False
    for _, message in sorted(rows, key=lambda row: (row.time, bool(row.message.event))):
        if failed and message.event not in _OPENS:
            return False
        if level is not None and message.value is not None:
            steps.append(message.value - level)
        level, failed = message.value, message.event == "failed"
    return bool(steps) and (min(steps) > 0 or max(steps) < 0)


def _overlaid(life: list[_Row]) -> bool:
    readings = {(row.time, row.message.value) for row in life if not row.message.event}
    return len({time for time, _ in readings}) < 0.7 * len(readings)


def _lives(rows: list[_Row], cuts: list[int]) -> list[list[_Row]]:
    """Cut at those steps back, each beside an event, that are restarts rather than late entries."""
    pieces = [rows[a:b] for a, b in pairwise([0, *cuts, len(rows)])]
    lives = [pieces[0]]
    reach = _Reach.of(pieces[0])
    for piece in pieces[1:]:
        if _restarts(lives[-1], reach, piece):
            lives.append(piece)
            reach = _Reach.of(piece)
        else:
            lives[-1] += piece
            reach = _Reach.of(piece, reach)
    return lives


class _Reach(NamedTuple):
    """The first and last times at which a life has readings."""

    first: float = float("inf")
    last: float = float("-inf")

    @staticmethod
    def of(rows: list[_Row], before: "_Reach | None" = None) -> "_Reach":
        first, last = before or _Reach()
        times = [row.time for row in rows if not row.message.event]
        return _Reach(min([first, *times]), max([last, *times]))


def _restarts(life: list[_Row], reach: _Reach, piece: list[_Row]) -> bool:
    """A step back beside an event is a restart, as it is to the live agent, unless it is plainly
    an entry made late or an event listed apart from the readings."""
    first, time = piece[0].message, piece[0].time
    ended = life[-1].message.event in _ENDS and life[-1].time >= reach.last
    if reach.first > reach.last:  # no reading yet: the events may be listed above them
        return ended and first.event in _OPENS and time <= life[0].time
    if not first.event:
        return ended and not _is_last_reading(life, reach, piece)
    if time <= reach.first and (
        ended or first.event == "replaced" or life[0].message.event in _OPENS
    ):
        return True
    start = next((row.time for row in piece if not row.message.event), reach.last)
    return (ended and first.event == "installed") or (
        start < reach.last and time <= (reach.first + reach.last) / 2
    )


def _is_last_reading(life: list[_Row], reach: _Reach, piece: list[_Row]) -> bool:
    """Whether a lone reading, entered after the life's end, carries on its times and its wear."""
    if piece[0].time < reach.last or (len(piece) > 1 and piece[1].time < life[-1].time):
        return False
    worn = [row.message.value for row in (*life, piece[0]) if row.message.value is not None]
    return len(worn) > 2 and abs(worn[-1] - worn[0]) >= abs(worn[-2] - worn[0]) > 0


def _without_second_life(life: list[_Row]) -> tuple[list[_Row], list[Skipped]]:
    """Set aside what follows a restart that no event explains: sorting would weave it in."""
    cuts = [0, *_descents(life), len(life)]
    for start, cut, end in zip(cuts, cuts[1:], cuts[2:], strict=False):
        before = {r.time: r.message.value for r in life[start:cut] if not r.message.event}
        after = {r.time: r.message.value for r in life[cut:end] if not r.message.event}
        if min(len(before), len(after)) < 3 or len(life) < 4 * (len(cuts) - 2):
            continue
        low, high = min(before), max(before)
        # Exports that overlap repeat their readings; a new part does not.
        new = [time for time in after if low <= time <= high and before.get(time) != after[time]]
        if len(new) >= 3 and life[cut].time <= low + (high - low) / 4:
            detail = (
                f"the counter restarts at line {life[cut].message.line} with no event; if the part "
                "was renewed add a 'replaced' row there, and otherwise sort the file by time"
            )
            return life[:cut], [Skipped("late", detail, row.message.line) for row in life[cut:]]
    return life, []


def _with_ties_settled(life: list[_Row], trusted: bool) -> list[Message]:
    groups = [[row.message for row in tied] for _, tied in groupby(life, lambda row: row.time)]
    settled: list[Message] = []
    for place, tied in enumerate(groups):
        if len(tied) > 1 and any(message.event for message in tied):
            before = groups[place - 1] if place else []
            after = groups[place + 1] if place + 1 < len(groups) else []
            tied = _tie_order(tied, _level(before), _level(after), trusted)
        settled += tied
    return settled


def _level(messages: list[Message]) -> float | None:
    return next((message.value for message in messages if message.value is not None), None)


def _tie_order(
    tied: list[Message], before: float | None, after: float | None, trusted: bool
) -> list[Message]:
    """Rows of one moment: the worn part's reading, its failure, the work, the new reading."""
    events = {message.event for message in tied if message.event}
    separate_rows = len({message.line for message in tied}) == len(tied)
    if trusted and separate_rows and before is not None and events != {"failed"}:
        return tied

    def rank(message: Message) -> int:
        if message.event:
            return {"failed": 1, "replaced": 2, "maintained": 2}.get(message.event or "", 3)
        if events == {"failed"}:
            return 0
        if before is None or message.value is None:
            worn = trusted and separate_rows and "installed" not in events and message is tied[0]
            return 0 if worn else 4
        if after is None:
            return 4 if events == {"installed"} else 0
        # Nothing says whether it was taken before or after the work, but its level does.
        return 0 if abs(message.value - before) <= abs(message.value - after) else 4

    return sorted(tied, key=rank)
