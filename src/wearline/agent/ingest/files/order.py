"""Putting one asset's rows in time order without scrambling its lives.

Dates only go forward, so they can simply be sorted. A usage counter may start again with each new
part: 0, 100, 200, replaced, 0, 100. Only the order of the rows tells those lives apart, so the rows
are first cut wherever ``restarts.judge`` finds a restart, and sorted only within each piece.

Rows are arrays with a ``time``, a ``line``, an ``event`` (one of the codes below) and a ``level``,
which is NaN for a row with no wear reading.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wearline.agent.engine.timeline import jumps, levels
from wearline.agent.engine.timeline.levels import NEIGHBOURS
from wearline.agent.engine.timeline.restarts import (
    CONFIRMING,
    Fall,
    Verdict,
    in_a_hole,
    judge,
    old_part_lacks,
)
from wearline.agent.event_kinds import KINDS
from wearline.agent.ingest.files.records import Array, Places
from wearline.agent.messages import Named

# PINNED rows keep their place: corrections, and remarks without a time.
READING, INSTALLED, REPLACED, FAILED, WORK, REMARK, PINNED = range(7)
CODES = {
    name: PINNED if kind.role == "correction" else WORK if kind.work else REMARK
    for name, kind in KINDS.items()
} | {"installed": INSTALLED, "replaced": REPLACED, "failed": FAILED}
OVERLAID = 0.3  # of the readings share their time with another: more than slips would explain
# Rows are in no order if these shares of them step back: in all, and with no event to explain it.
_DESCENTS, _STRAYS = 0.25, 0.2
_FEW_STRAYS = 2  # which any file may have
_SEARCHED = 256  # rows, for the readings beside a count
_OPENS = (INSTALLED, REPLACED)
_ENDS = (FAILED, REPLACED)
# The order within one moment: of events, and of readings before and after the work.
_RANKS = {FAILED: 1, REPLACED: 2, WORK: 2, INSTALLED: 3, REMARK: 5}
_WORN, _RENEWED = 0, 4


class Arranged(NamedTuple):
    order: Places  # of one life, as places in the rows
    orphans: range  # rows that were set aside


def explains_restart(before: Array, after: Array) -> Array:
    """Whether a counter may start again between rows with these events."""
    return (after == INSTALLED) | (after == REPLACED) | ((before >= INSTALLED) & (before <= FAILED))


def arranged(
    rows: Array, name: str, counter: bool, backward: bool, first: bool, note: Callable[[str], None]
) -> Iterator[Arranged]:
    """The order of the rows, one run of the clock at a time.

    ``backward``: the rows have been turned, since they were written newest first.
    ``first``: they are the asset's first, and do not follow a correction.
    """
    events, lines = rows["event"], rows["line"]
    descents = _descents(rows)
    strays = descents[~(explains_restart(events[descents - 1], events[descents]) & counter)]
    shuffled = len(strays) > max(_FEW_STRAYS, _STRAYS * len(rows) - _FEW_STRAYS)
    shuffled &= len(descents) > _DESCENTS * len(rows)
    if counter and len(strays) and not (first or shuffled):
        yield Arranged(np.arange(len(rows)), range(0))  # the engine knows the rows above as well
        return
    sortable = counter and len(descents) > 0 and _sound_when_sorted(rows)
    shuffled |= sortable and len(strays) > 0
    restarts = _restarts(rows, descents) if counter and not shuffled else {}
    new_parts = [place for place, verdict in restarts.items() if verdict is Verdict.NEW_PART]
    misplaced = np.setdiff1d(strays, list(restarts))
    if new_parts and len(misplaced):
        note(
            f"line {lines[misplaced[0]]} is out of order, and the counter of its asset seems "
            f"to restart at line {lines[new_parts[0]]}; each life is sorted on its own"
        )
    elif new_parts and sortable:
        note(
            f"the counter is taken to restart with a new life at line {lines[new_parts[0]]}; "
            "if it runs on and the rows are only out of order, sort the file by time"
        )

    def note_jump(place: int) -> None:
        note(
            f"the {'counter' if counter else 'clock'} of asset {name!r} jumps at line "
            f"{lines[place]}, so its rows are taken in the order in which they "
            "are written; if they are only out of order, sort the file by time"
        )

    unreported = False  # the rows are of a part that no event has announced
    for start, end in pairwise([0, *restarts, len(rows)]):
        life, verdict = rows[start:end], restarts.get(start)
        if verdict in (Verdict.UNREPORTED, Verdict.NEW_PART):
            unreported = verdict is Verdict.UNREPORTED
        if unreported:
            yield Arranged(np.arange(0), range(start, end))
            continue
        if verdict in (Verdict.WRAPPED, Verdict.UNCLEAR):
            note_jump(start)
        if not shuffled and (jump := _clock_jump(life, counter)):
            note_jump(start + jump)
            yield Arranged(np.arange(start, end), range(0))
            continue
        order = np.argsort(life["time"], kind="stable")
        if counter and events.any() and _overlaid(life, order):
            note(
                f"asset {name!r} has several readings at the same counter value; if its counter "
                "restarts with each part, keep its rows in the order they were taken"
            )
        elif _overlaid(life, order):
            note(
                f"asset {name!r} has different readings at the same times; if a column tells "
                "several series apart, name it with --series-column"
            )
        _settle_ties(life, order, as_written=not (shuffled or backward))
        order += start
        yield Arranged(order, range(0))


def _descents(rows: Array) -> Places:
    return np.flatnonzero(rows["time"][1:] < rows["time"][:-1]) + 1


def _sound_when_sorted(rows: Array) -> bool:
    """Whether plain sorting gives a history with nothing odd, which woven lives hardly would."""
    order = np.lexsort((rows["event"] > READING, rows["time"]))
    times, events = rows["time"][order], rows["event"][order]
    if rows["event"][0] == INSTALLED and times[0] < rows["time"][0]:
        return False  # readings would come before the first installation
    marks = list(zip(times[events > 0].tolist(), events[events > 0].tolist(), strict=True))
    times = times[events == READING]
    if (times[1:] == times[:-1]).any() or len(set(marks)) < len(marks):
        return False
    if not np.isin(events[1:][events[:-1] == FAILED], _OPENS).all():
        return False
    del times
    steps = np.diff(rows["level"][order])
    steps = steps[~np.isnan(steps)]
    return len(steps) > 0 and bool(steps.min() > 0 or steps.max() < 0)


def _overlaid(life: Array, order: Places) -> bool:
    """Whether many readings share their time with a different one."""
    order = order[~np.isnan(life["level"])[order]]
    times = life["time"][order]
    same = times[1:] == times[:-1]
    if not same.any():
        return False
    del times
    found = life["level"][order]
    clashes = np.count_nonzero(same & (found[1:] != found[:-1]))
    return bool(clashes > OVERLAID * (len(order) - np.count_nonzero(same) + clashes))


def _restarts(rows: Array, descents: Places) -> dict[int, Verdict]:
    """The places at which a counter's rows step back and are not merely late, and why."""
    found: dict[int, Verdict] = {}
    reached = rows["time"].copy()  # the highest count since the last restart, at each row
    start, before, resets, widest = 0, 0, False, 0.0
    for place, end in pairwise([*descents.tolist(), len(rows)]):
        widest = np.diff(rows["time"][before:place]).max(initial=widest)
        count, latest, first = rows["time"][place], reached[place - 1], reached[start]
        fall = Fall("reading", count, latest, widest, first, resets=resets)
        life, piece = rows[start:place], rows[place:end]
        verdict = _verdict(fall, life, reached[start:place], piece, last=end == len(rows))
        before, resets = place, resets or verdict is Verdict.NEW_PART
        if verdict is None:
            np.maximum(reached[place:end], latest, out=reached[place:end])
        else:
            found[place], start = verdict, place
    return found


def _verdict(fall: Fall, life: Array, reached: Array, piece: Array, last: bool) -> Verdict | None:
    """Why the ``piece``, whose rows are in order, begins a new run; None if it does not."""
    following = piece[: np.searchsorted(piece["time"], fall.latest)]
    following = following[following["event"] == READING]
    newest = life[-NEIGHBOURS:]  # late entries may stand below the life's last row
    ended = any(code in _ENDS for code in newest["event"][newest["time"] == fall.latest][-1:])
    if piece["event"][0] in _OPENS:
        missing = piece["event"][0] == INSTALLED and life["event"][0] not in _OPENS and not ended
        # Where readings are rare, a step is long. Work after the first of them is then not at zero.
        step = _nearest(life)["time"].min(initial=fall.step)
        fall = fall._replace(row="work", step=step, missing=missing, followed=len(following) > 0)
    elif piece["event"][0] != READING:
        return None
    elif ended:
        if not len(recent := _nearest(life[::-1])):  # the events are listed above the readings
            return None
        earlier, later = _beside(life, reached, fall.to)
        own, worn, new = ({"": float(one["level"][0])} for one in (piece, recent, _nearest(life)))
        fall = fall._replace(
            as_now=levels.taken_before_work(own, worn, new),
            row="after_work",
            first=0.0,
            last_read=float(recent["time"][0]),
            repeat=_is_repeat(piece[0], later),
            missing=old_part_lacks(fall.to, earlier["time"].tolist(), later["time"].tolist()),
            followed=len(following) > 1,
        )
    else:
        return _unexplained(fall, life, reached, _nearest(following), last)
    return Verdict.NEW_PART if judge(fall) is Verdict.NEW_PART else None


def _unexplained(
    fall: Fall, life: Array, reached: Array, following: Array, last: bool
) -> Verdict | None:
    """The same for readings with no event beside them. ``last``: they may end the file."""
    if not len(following) or (len(following) < CONFIRMING and not last):
        return None
    latest = _nearest(life[::-1])["level"].tolist()
    fall = fall._replace(as_now=levels.carries_on(float(following["level"][0]), latest))

    def is_late(row: Array) -> bool:
        earlier, later = _beside(life, reached, float(row["time"]))
        missing = in_a_hole(float(row["time"]), earlier["time"].tolist(), later["time"].tolist())
        test = levels.carries_on if missing else levels.lies_among
        as_then = test(float(row["level"]), later["level"].tolist())
        known = fall._replace(repeat=_is_repeat(row, later), missing=missing, as_then=as_then)
        return judge(known) is Verdict.LATE

    doubted = sum(not is_late(row) for row in following)  # one may fit by chance
    if doubted < min(len(following), CONFIRMING):
        return None
    verdict = judge(fall._replace(in_a_row=doubted))
    # Too few rows to tell are left for the engine to name, if they may be those of a wrap.
    too_few = len(following) < CONFIRMING and fall.as_now
    return verdict if verdict is not Verdict.UNCLEAR or too_few else None


def _nearest(rows: Array) -> Array:
    """The first few of these rows that have a level."""
    rows = rows[:_SEARCHED]
    return rows[~np.isnan(rows["level"])][:NEIGHBOURS]


def _beside(life: Array, reached: Array, count: float) -> tuple[Array, Array]:
    """The readings before this count, and those from it on; the nearest first."""
    place = int(np.searchsorted(reached, count))
    near = np.concatenate([_nearest(life[:place][::-1]), _nearest(life[place:])])
    near = near[np.argsort(near["time"], kind="stable")]  # some may have been entered late
    return near[near["time"] < count][::-1], near[near["time"] >= count]


def _is_repeat(row: Array, others: Array) -> bool:
    return bool(((others["time"] == row["time"]) & (others["level"] == row["level"])).any())


def _clock_jump(life: Array, counter: bool) -> int:
    """The row at which readings step back across a hole longer than all the rest of the history.

    It is 0 if there is none. Sorting would hide such a jump, so the engine judges the rows instead.
    """
    descents = _descents(life)
    if not len(descents):
        return 0
    times = np.sort(life["time"])
    steps = np.diff(times)
    widest = int(steps.argmax())
    least = jumps.JUMP * np.median(steps) if counter else jumps.ALMOST_A_YEAR
    if steps[widest] <= max(least, times[-1] - times[0] - steps[widest]):
        return 0
    before, after = life[descents - 1], life[descents]
    across = (after["time"] <= times[widest]) & (before["time"] > times[widest])
    read = (after["event"] == READING) & (before["event"] == READING)
    return next(iter(descents[across & read].tolist()), 0)


def _settle_ties(life: Array, order: Places, as_written: bool) -> None:
    """Rearrange ``order`` wherever an event shares its time with other rows.

    ``as_written``: rows that stand together in the file are in the order in which they happened.
    """
    moments = np.unique(life["time"][life["event"] > READING])
    times = life["time"][order] if len(moments) else moments
    edges = (np.searchsorted(times, moments, side).tolist() for side in ("left", "right"))

    def first_level(places: Places) -> Named | None:
        found = _nearest(life[places[:_SEARCHED]])["level"].tolist()
        return {"": found[0]} if found else None

    for start, end in zip(*edges, strict=True):
        if end - start > 1:
            tied = order[start:end]
            worn = first_level(order[:start][::-1])
            renewed = first_level(order[end:]) or first_level(order) or {}
            trusted = as_written and tied[-1] - tied[0] == len(tied) - 1
            tied[:] = tied[_tie_order(life[tied], worn, renewed, trusted)]


def _tie_order(tied: Array, worn: Named | None, renewed: Named, trusted: bool) -> list[int]:
    """Rows of one moment: the worn part's reading, its failure, the work, the new reading."""
    codes, found = tied["event"].tolist(), tied["level"].tolist()
    events = set(codes) - {READING, REMARK}
    trusted = trusted and len(set(tied["line"].tolist())) == len(tied)
    if trusted and (not events or (worn is not None and events != {FAILED})):
        return list(range(len(tied)))

    def rank(place: int) -> int:
        if codes[place] != READING:
            return _RANKS[codes[place]]
        written_first = trusted and place == 0 and INSTALLED not in events
        if events <= {FAILED} or written_first:
            return _WORN
        return _WORN if levels.taken_before_work({"": found[place]}, worn, renewed) else _RENEWED

    return sorted(range(len(tied)), key=rank)
