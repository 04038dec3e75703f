"""Where a life event falls on its asset's timeline, or why it is a repeat or too late.

People report work after they have done it. A journal puts such an event in its place before it
gets here; where none reaches, it still counts, unless it is dated before the present life began.
"""

from datetime import datetime
from zlib import crc32

from wearline.agent import clock
from wearline.agent.engine.timeline import jumps
from wearline.agent.engine.timeline.readings import impossible, is_dated, is_possible
from wearline.agent.engine.timeline.restarts import Fall, Verdict, judge
from wearline.agent.engine.timeline.state import (
    HEAD,
    TRUSTED_GAPS,
    Expected,
    Quarantined,
    Step,
    Timeline,
)
from wearline.agent.event_kinds import LIFE_EVENTS, OPENING
from wearline.agent.messages import Message, Skipped
from wearline.agent.settings.groups import Group

# A life this long, as a share of the one before, may have ended. Less takes more repeats for news.
_COMPLETE = 0.8
_LATEST_FAILURE = 1e4  # times the last count; a failure beyond that is a date on a counter


def time_of(line: Timeline, group: Group, message: Message) -> float | None:
    """The event's time on the asset's clock. None if it has none, or one of another clock."""
    raw = message.time
    if raw is None:
        return None
    if line.unit:
        time = clock.seconds(raw)
        return time if clock.is_set(time) or not clock.is_set(line.last) else None
    if isinstance(raw, datetime) or (is_dated(raw, group) and not line.has_large_counts):
        return None
    return float(raw)


def restarts(line: Timeline, time: float) -> bool:
    """Whether the counter starts again with a part that is fitted at this time."""
    return _judge(line, time) is Verdict.NEW_PART


def _judge(line: Timeline, time: float, missing: bool = False) -> Verdict:
    fall = Fall("work", time, line.last, line.widest, missing=missing)
    return Verdict.LATE if line.unit else judge(fall)


def place(
    line: Timeline, group: Group, message: Message, expected: Expected
) -> list[Step] | Skipped:
    raw = message.time
    if raw is not None:
        dated = is_dated(raw, group)
        number = clock.seconds(raw) if dated or isinstance(raw, datetime) else raw
        if not is_possible(number, dated):
            return impossible(number, message)
    if not line.life:
        dated = message.received is not None if raw is None else is_dated(raw, group)
        if group.clock == "calendar" or (dated and group.clock == "auto"):
            start = (message.received or 0.0) if raw is None else number
            line.begin_with_event(group.unit_seconds or 0.0, start)
        line.set_opened("" if message.event in OPENING else "guess")
        return apply(line, message, time_of(line, group, message))

    time = time_of(line, group, message)
    seen = _was_seen(line, message)
    if seen and time is not None and not message.id and _resets_new_part(line, message, time):
        return _quarantine_repeat(line, message, time)
    if seen and (message.id or not _may_recur(line, time, expected)):
        return _repeat(message)
    if message.event in OPENING:
        verdict = _opening(line, message, time, seen, expected)
    else:
        verdict = _within(line, message, time, expected)
    return apply(line, message, time) if verdict is None else verdict


def place_remark(line: Timeline, group: Group, message: Message) -> list[Step] | Skipped:
    assert message.event is not None
    if not line.life:
        detail = f"`{message.event}` is for an asset that has had a reading; check its name"
        return Skipped("bad_event", detail, message.line)
    time = time_of(line, group, message)
    if time is not None and time < line.origin:
        return _late(line, message, time)
    if (message.id or message.event == "recalibrated") and _was_seen(line, message):
        return _repeat(message)
    line.remember_event(_mark(message))
    if time is None:
        time = _by_arrival(line, message) or line.last
    return [Step(message.event, line.age(time), None, message.details)]


def _by_arrival(line: Timeline, message: Message) -> float | None:
    """The time of an event that was sent with none, to go by its arrival.

    It is None on a counter, and while old readings are being sent: the event is then one of them.
    """
    received = message.received
    if not line.unit or received is None:
        return None
    now = line.now(received)
    if now is None and (line.arrived is None or received - line.arrived > clock.IN_STEP):
        now = received
    return now if now is not None and 0 <= now - line.last < clock.STEP else None


def _mark(message: Message) -> int | None:
    if not message.id and message.time is None:
        return None
    time = message.time
    key = f"id {message.id}" if message.id else repr(float(clock.seconds(time or 0.0)))
    mark = crc32(f"{message.event} {key}".encode(errors="replace"))
    return -mark if message.id and message.event in LIFE_EVENTS else mark


def _was_seen(line: Timeline, message: Message) -> bool:
    mark = _mark(message)
    return mark is not None and (mark in line.events or abs(mark) in line.events)


def _repeat(message: Message, more: str = "") -> Skipped:
    return Skipped("duplicate", f"this `{message.event}` event has come before{more}", message.line)


def _quarantine_repeat(line: Timeline, message: Message, time: float) -> Skipped:
    line.quarantine(Quarantined("repeat", time, message))
    return _repeat(message, "; it counts only if new readings start again from it")


def _resets_new_part(line: Timeline, message: Message, time: float) -> bool:
    """`replaced` at the old count, then `installed` at the new one, tell of one part."""
    unused = line.life > 1 and not (line.count or line.failed) and line.repaired < 0
    return message.event == "installed" and unused and restarts(line, time)


def _may_recur(line: Timeline, time: float | None, expected: Expected) -> bool:
    """On a counter that restarts, two lives can have the same event at the same count."""
    if line.unit or time is None or not line.count:
        return False
    if time == line.origin:
        return time <= line.widest
    return line.resets and 0 <= time - line.last <= TRUSTED_GAPS * max(line.widest, expected.wait)


def _opening(
    line: Timeline, message: Message, time: float | None, seen: bool, expected: Expected
) -> list[Step] | Skipped | None:
    """Steps or a refusal for `installed` or `replaced`; None if it simply opens a life."""
    unused = bool(line.opened) and not (line.count or line.failed or expected.spent)
    if time is None:
        bare = not message.id and message.time is None
        return _repeat(message, ", and no reading since") if unused and bare else None
    # The present life may have begun with its first reading, and lack this very event.
    undated = message.event == "installed" and line.count > 0 and not (line.opened or line.failed)
    missing = undated and time <= line.head[0][0]
    if missing and line.count <= HEAD and line.repaired < 0:
        line.set_opened("exact")
        line.remember_event(_mark(message))
        return line.restart(time, line.head)
    verdict = _judge(line, time, missing and not expected.spent)
    from_zero = verdict is Verdict.NEW_PART
    if verdict is Verdict.UNCLEAR:
        # If the counts go on, the journal puts it at the start of the present life.
        line.quarantine(Quarantined("repeat", time, message))
        detail = (
            "it opens a new life only if the counts start again, and else dates the present one"
        )
        return Skipped("duplicate", detail, message.line)
    if time == line.origin:
        if not from_zero:
            # A part may go without one reading, and its counter then restarts from the same 0.
            unread = not (line.unit or line.count or time) and (line.failed or message.id)
            detail = f"a life has begun at {jumps.show(line, time)} already"
            return None if unread else Skipped("duplicate", detail, message.line)
        # A new part is awaited, and an on-demand sensor sends nothing until it is asked.
        if message.id or expected.spent or line.failed:
            return None
        complete = line.last - line.origin >= _COMPLETE * line.previous_length
        if message.event == "replaced" and (complete or not seen):
            return None
        return _quarantine_repeat(line, message, time)
    if time < line.origin and not from_zero:
        return _late(line, message, time)
    if jumps.is_ahead(line, time, message, expected):
        return jumps.quarantine_ahead(line, time, message)
    return None


def _within(
    line: Timeline, message: Message, time: float | None, expected: Expected
) -> Skipped | None:
    """Why a `failed` or a `maintained` is not used, if it is not."""
    if message.event == "failed" and line.failed:
        return _repeat(message)
    if time is None:
        bare = message.event == "maintained" and _mark(message) is None
        since = ", and no reading since"
        return _repeat(message, since) if bare and line.repaired == line.count else None
    if time < line.origin:
        return _late(line, message, time)
    # A failure may well come long after the last reading, and it moves no later one.
    if message.event == "failed":
        ahead = time - line.last > (
            clock.STEP if line.unit else _LATEST_FAILURE * (line.last or time)
        )
    else:
        ahead = jumps.is_ahead(line, time, message, expected)
    return jumps.quarantine_ahead(line, time, message) if ahead else None


def _late(line: Timeline, message: Message, time: float) -> Skipped:
    return Skipped(
        "late",
        f"the `{message.event}` event at {jumps.show(line, time)} is before the present life "
        f"began, at {jumps.show(line, line.origin)}",
        message.line,
    )


def apply(line: Timeline, message: Message, time: float | None) -> list[Step]:
    """Make an accepted event take effect."""
    line.remember_event(_mark(message))
    # A part that has failed and been repaired starts afresh, like a new one.
    opens = message.event in OPENING or (message.event == "maintained" and line.failed)
    exact = time is not None
    if time is None:
        time = _by_arrival(line, message)
        # Older readings may yet follow, so the next reading may still move the start of a life.
        exact = time is not None and line.now(message.received) is not None
        time = line.last if time is None else time
    elif line.unit and time - line.last > clock.STEP:
        line.follow_clock(time)
    if message.event != "failed":
        line.note_arrival(message.received)

    if not opens:
        return [line.fail(time) if message.event == "failed" else line.repair(time)]
    if _resets_new_part(line, message, time):
        return [line.restart_counter(time)]
    restarted = restarts(line, time) and message.event in OPENING
    if restarted:
        line.counter_restarted()
    # A guessed origin may be today's date on a life of long ago; that life ends where it was seen.
    return [line.open_life(time, time if exact and not restarted else line.last, exact)]
