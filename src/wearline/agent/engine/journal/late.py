"""Whether a message is late, and where in the journal it then belongs.

A time behind the head may also be a counter that has restarted, or a clock that was set. Those are
the timeline's to judge, so it is tried on a copy first.
"""

from copy import copy
from datetime import datetime
from itertools import chain

from wearline.agent import clock
from wearline.agent.engine.asset import Asset
from wearline.agent.engine.journal import fitting_in, repeats
from wearline.agent.engine.journal.entries import STRUCK, Entry, entry_of
from wearline.agent.engine.journal.journal import Journal
from wearline.agent.engine.timeline import events, jumps, levels, placing, restarts
from wearline.agent.engine.timeline.readings import fall_after_work, is_dated
from wearline.agent.engine.timeline.state import Timeline
from wearline.agent.event_kinds import IMMEDIATE, OPENING, WORK
from wearline.agent.messages import LIFE_EVENTS, Message, Named, Skipped

_BURST = 5.0  # seconds within which a broker may have swapped an event and a reading


def on_clock(asset: Asset, raw: datetime | float) -> float:
    """A time as it was sent, in epoch seconds or as a count."""
    line = asset.line
    counts = (line.is_counter and line.has_large_counts) or asset.group.clock == "counter"
    return float(raw) if counts and not isinstance(raw, datetime) else clock.seconds(raw)


def time_of(asset: Asset, message: Message) -> float | None:
    """The time that places a message; None if its arrival does."""
    raw, line = message.time, asset.line
    if raw is None or message.event in IMMEDIATE:
        return None
    if message.event is not None and line.life:
        return events.time_of(line, asset.group, message)
    if isinstance(raw, datetime) and line.is_counter:
        return None
    return on_clock(asset, raw)


def verdict(
    journal: Journal, asset: Asset, message: Message, time: float | None
) -> Entry | Skipped | None:
    """The entry for a late message, or why it is skipped. None leaves it to the timeline."""
    if message.id and (repeat := repeats.by_id(journal, message)) is not None:
        return repeat
    if time is None:
        return None
    if time <= journal.head or time <= journal.struck_to:
        return _place(journal, asset, message, time)
    return _of_earlier_run(journal, asset, message, time) if journal.run else None


def _place(journal: Journal, asset: Asset, message: Message, time: float) -> Entry | Skipped | None:
    # At the latest time, a message follows on, unless it may belong before others there.
    overtaken = journal.stale or journal.was_late or message.event == "failed"
    if time > journal.head or (time == journal.head and not overtaken):
        return repeats.among(journal, message, journal.at(journal.run, time), struck_only=True)
    if message.clock_set or _is_for_the_timeline(journal, asset, message):
        return None
    run = run_of(journal, asset, time)
    if (run, time, journal.serial + 1) <= journal.floor:
        return None
    if (repeat := repeat_at(journal, asset, message, run, time)) is not None:
        return repeat
    tied = [entry for entry in journal.at(run, time) if entry.status not in STRUCK]
    entry = entry_of(message, run, time, journal.serial + 1)
    counts = asset.line.is_counter and time < journal.head
    others = [one for one in tied if one.kind == "reading" == entry.kind]
    if counts and others and not any(one.kind in WORK for one in tied):
        return Skipped(
            "late",
            f"there is another reading at {jumps.show(asset.line, time)}. To correct it, `void` "
            "it first; if the counter has restarted, send a `replaced` event first",
            message.line,
        )
    return ranked(journal, entry, tied)


def repeat_at(
    journal: Journal, asset: Asset, message: Message, run: int, time: float
) -> Skipped | None:
    """A reading that fits nowhere on a counter may also be a repeat from before it restarted."""
    earlier = run > 0 and message.is_reading and not asset.line.unit
    there = chain(journal.at(run, time), journal.at(run - 1, time) if earlier else ())
    return repeats.among(journal, message, there)


def _of_earlier_run(
    journal: Journal, asset: Asset, message: Message, time: float
) -> Entry | Skipped | None:
    """A count well beyond the head may be from before the counter restarted."""
    line, run = asset.line, journal.run - 1
    if line.unit or not message.is_reading or (run, time, 0) <= journal.floor:
        return None
    if not line.is_beyond_usual(time, asset.expected()):
        return None
    if (repeat := repeats.among(journal, message, journal.at(run, time))) is not None:
        return repeat
    end = next(journal.storage.before((journal.run, clock.FIRST, -1.0)), None)
    just_restarted = not jumps.is_long(line, journal.head)
    if end is None or not just_restarted or jumps.is_long(line, abs(time - end.at)):
        return None
    is_jump = jumps.is_long(line, time - line.last)
    return entry_of(message, run, time, journal.serial + 1) if is_jump else None


def _is_for_the_timeline(journal: Journal, asset: Asset, message: Message) -> bool:
    """Whether an earlier time is not late, but unusable or the start of a new run."""
    line, group = asset.line, asset.group
    if not message.is_reading and message.event not in LIFE_EVENTS:
        return False
    if isinstance(placing.place(Timeline(), group, message), Skipped):
        return True  # unusable, wherever it is put
    assert message.time is not None
    if line.life and not line.sure and is_dated(message.time, group) != bool(line.unit):
        return True  # the first reading settles the kind of clock
    if message.event and (line.unit or message.event not in OPENING):
        return False
    trial = copy(line)
    if placing.release(trial, group, message):
        return True
    placed = placing.place(trial, group, message, asset.expected())
    if isinstance(placed, Skipped):
        held = trial.quarantined or line.quarantined
        return trial.quarantined != line.quarantined and held is not None and held.why != "ahead"
    time = on_clock(asset, message.time)
    if line.unit or not line.life:
        return False
    if message.event:
        return events.restarts(line, time) or time == line.origin
    if trial.origin >= line.origin:
        return False
    # The timeline takes it for a new part's first reading, but the journal knows more.
    fall = fall_after_work(line, time, message.reading, asset.expected())
    latest = fitting_in.readings(journal.storage.before(), journal.run, 1)
    first = _first_levels(journal, journal.run)
    as_now = not latest or levels.taken_before_work(message.levels, latest[0].levels, first)
    fall = fall._replace(missing=_old_part_lacks(journal, message, time), as_now=as_now)
    return restarts.judge(fall) is restarts.Verdict.NEW_PART


def _old_part_lacks(journal: Journal, message: Message, time: float) -> bool:
    """Whether the life that has just ended lacks a reading at this count."""
    earlier, later = map(fitting_in.times, fitting_in.beside(journal, journal.run, time))
    if journal.was_late and time not in later:
        return True
    if earlier or later or not journal.whole:
        return restarts.old_part_lacks(time, earlier, later)
    # There is no reading at all, so the events may have overtaken them on their way here.
    replaced = (one for one in journal.storage.notable() if one.kind == "replaced")
    opened = [one for one in replaced if one.run == journal.run]
    sent = opened[-1].received if opened else None
    return len(opened) > 1 or bool(sent and message.received and message.received - sent < _BURST)


def run_of(journal: Journal, asset: Asset, time: float) -> int:
    """A date belongs to the latest run that has others near it. A count cannot tell."""
    run = journal.run
    while asset.line.unit and run > 0:
        earlier = next(journal.storage.before((run, time, -1.0)), None)
        if earlier is None or (earlier.run == run and time - earlier.at < clock.STEP):
            break
        last = next(journal.storage.before((run, clock.FIRST, -1.0)), None)
        if last is None or not 0 <= last.at - time < clock.STEP:
            break
        run = last.run
    return run


def ranked(journal: Journal, entry: Entry, tied: list[Entry]) -> Entry:
    """Give an entry its place among those ``tied`` with it in time.

    The order is: conditions, the worn part's reading, its failure, the work, the new reading.
    """
    follower = next((other for other in tied if _precedes(journal, entry, other)), None)
    if follower is None:
        return entry
    previous = next(journal.storage.before(follower.key), None)
    alongside = previous is not None and previous[:2] == follower[:2]
    lower = max(previous.rank if previous and alongside else 0.0, follower.rank - 0.5)
    return entry._replace(rank=(lower + follower.rank) / 2)


def _precedes(journal: Journal, entry: Entry, other: Entry) -> bool:
    if entry.kind == "failed":
        return other.kind in WORK
    if entry.kind == "conditions" or entry.field("first"):
        return other.kind == "reading"
    if entry.kind == "reading":
        worked = other.kind in WORK and _taken_before_work(journal, entry)
        return worked or other.kind == "failed"
    if entry.kind in WORK and other.kind == "reading":
        return not _taken_before_work(journal, other)
    return False


def _taken_before_work(journal: Journal, reading: Entry) -> bool:
    run, time, storage = reading.run, reading.at, journal.storage
    earlier = fitting_in.readings(storage.before((run, time, -1.0)), run, 1)
    later = fitting_in.readings(storage.after((run, time, journal.serial + 2.0)), run, 1)
    renewed = later[0].levels if later else _first_levels(journal, run)
    return levels.taken_before_work(reading.levels, earlier[0].levels if earlier else None, renewed)


def _first_levels(journal: Journal, run: int) -> Named:
    """Those of the run's first reading, which stand for a new part's."""
    first = fitting_in.readings(journal.storage.after((run, clock.FIRST, -1.0)), run, 1)
    return first[0].levels if first else {}


def insert(journal: Journal, asset: Asset, entry: Entry) -> None:
    journal.next_serial()
    fitting_in.bridge(journal, asset.line, entry)
    journal.storage.put(entry)
    journal.was_late, journal.just_corrected = True, 0
    journal.disturb(entry.key)
