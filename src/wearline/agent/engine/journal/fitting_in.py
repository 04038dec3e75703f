"""Whether a reading with an earlier time looks like history, by what the journal holds around it.

A late reading fills a hole, or at least resembles the readings beside it. One from a clock that
has been set back resembles the latest readings instead, or has nothing beside it at all.
"""

from collections.abc import Callable, Iterator
from itertools import islice

from wearline.agent import clock
from wearline.agent.engine.journal.entries import STANDING, STRANDED, Entry
from wearline.agent.engine.journal.journal import Journal, Sweep
from wearline.agent.engine.timeline import jumps
from wearline.agent.engine.timeline.levels import NEIGHBOURS, carries_on, lies_among
from wearline.agent.engine.timeline.state import Timeline
from wearline.agent.messages import Message

# Entries that are searched for the readings beside a time: decisions lie between those.
_SEARCHED = 256


def readings(found: Iterator[Entry], run: int, most: int = NEIGHBOURS) -> list[Entry]:
    """The first readings among these entries that count, and are of this run."""
    near = (entry for entry in islice(found, _SEARCHED) if entry.run == run)
    return list(islice((e for e in near if e.kind == "reading" and e.status in STANDING), most))


def resembles(
    message: Message, others: list[Entry], test: Callable[[float, list[float]], bool] = lies_among
) -> bool:
    """Whether each of its signals is about where it was in those readings."""
    known = [one.levels for one in others]
    return all(
        test(level, [one[name] for one in known if name in one])
        for name, level in message.levels.items()
    )


def resembles_neighbours(message: Message, earlier: list[Entry], later: list[Entry]) -> bool:
    """Later ones count most: readings from a wrong clock may already lie among the earlier ones."""
    others = [*earlier[:1], *later, *earlier[1:]]
    if earlier and later and earlier[0].life == later[0].life:
        others = [one for one in others if one.life in (later[0].life, None)]
    return resembles(message, others[: NEIGHBOURS + 1])


def resembles_latest(journal: Journal, message: Message, time: float) -> bool:
    """Whether it carries on from the latest readings, of those later than this time."""
    latest = readings(journal.storage.before(), journal.run)
    return resembles(message, [entry for entry in latest if entry.at > time], carries_on)


def beside(journal: Journal, run: int, time: float) -> tuple[list[Entry], list[Entry]]:
    """The readings before this time, and those from it on; the nearest first."""
    key = run, time, -1.0
    return readings(journal.storage.before(key), run), readings(journal.storage.after(key), run)


def times(entries: list[Entry]) -> list[float]:
    return [entry.at for entry in entries]


def is_stranded(journal: Journal, line: Timeline, run: int, time: float) -> bool:
    """Whether a time lies so far before the asset's first that it would double its past."""
    count, begins = journal.stranded or (0, _beginning(journal, run))
    if line.unit and line.life == 1:  # the register may know of an earlier installation
        begins = min(begins, line.origin)
    known = line.last - begins + count * line.gap
    return begins - time > known and jumps.is_long(line, begins - time)


def _beginning(journal: Journal, run: int) -> float:
    """The time of the run's first entry that counts."""
    found = journal.storage.after((run, clock.FIRST, 0))
    return next((entry.at for entry in found if entry.status in STANDING), journal.head)


def strand(journal: Journal, entry: Entry) -> None:
    """Keep a stranded reading, in case the history between it and the others is yet to come."""
    count, begins = journal.stranded or (0, _beginning(journal, entry.run))
    journal.stranded, journal.unsaved = [count + 1, begins], True
    journal.storage.put(entry._replace(status=STRANDED))


def bridge(journal: Journal, line: Timeline, entry: Entry) -> None:
    """A late entry counts. If it comes before the stranded readings or near them, so do they."""
    if not journal.stranded or entry.at >= (begins := journal.stranded[1]):
        return
    before = next(journal.storage.before(entry.key), None)
    if before is not None and jumps.is_long(line, entry.at - before.at):
        journal.stranded = [journal.stranded[0], entry.at]
        return
    journal.stranded = []
    journal.sweeps.append(Sweep(entry.run, clock.FIRST, 0.0, begins, entry.serial, "pending"))
