"""Where a reading falls on its asset's timeline, or why it has no place there."""

from datetime import datetime

from wearline.agent import clock
from wearline.agent.engine.timeline import jumps
from wearline.agent.engine.timeline.restarts import Fall, Verdict, judge
from wearline.agent.engine.timeline.state import (
    HEAD,
    TRUSTED_GAPS,
    Expected,
    Quarantined,
    Step,
    Timeline,
    mark,
    problem_with,
)
from wearline.agent.messages import Message, Reading, Skipped
from wearline.agent.settings.groups import Group

_YEAR_2100 = 130 * clock.YEAR


def is_dated(time: datetime | float, group: Group) -> bool:
    if isinstance(time, datetime):
        return True
    return group.clock == "calendar" or (group.clock == "auto" and time >= clock.EPOCH_FROM)


def is_possible(time: float, dated: bool) -> bool:
    return clock.FIRST <= time <= clock.LAST if dated else 0 <= time < clock.MOST_COUNT


def impossible(time: float, message: Message) -> Skipped:
    return Skipped("bad_time", f"{time:g} is neither a date nor a usage count", message.line)


def place(
    line: Timeline, group: Group, message: Message, expected: Expected
) -> list[Step] | Skipped:
    reading = message.reading
    if problem := problem_with(reading):
        return Skipped("numerical", problem, message.line)
    raw = message.time
    dated = raw is None or is_dated(raw, group)
    # Once an asset counts, a large number is a large count until a second one says otherwise.
    counts = group.clock == "counter" or line.is_counter
    if dated and not line.unit and line.opened == "exact" and isinstance(raw, float | int):
        counts = True
    if counts and not isinstance(raw, float | int):
        what = f"ages of this asset are a usage counter in {group.time_unit}"
        if raw is None:
            return Skipped("no_time", f"{what}; send the count as `time`", message.line)
        return Skipped("bad_time", f"{what}, not dates; send the count as `time`", message.line)
    unit = line.unit if line.sure else 0.0 if counts or not dated else group.unit_seconds or 0.0

    if raw is None:
        if message.received is None:
            return Skipped("no_time", "the reading has no time; give it one", message.line)
        time = message.received
    else:
        time = clock.seconds(raw) if unit or isinstance(raw, datetime) else float(raw)
    if not is_possible(time, dated=unit > 0):
        return impossible(time, message)

    if not line.life or unit != line.unit:
        line.set_clock(unit)
        line.set_origin(time if unit else 0.0)
        line.set_opened(line.opened and "guess")
        installed = group.entry(message.asset).installed
        if unit and installed is not None and installed < time:
            line.backdate(installed)
    if raw is None:
        return [line.read(_arrival(line, time), message.reading, message.received)]
    if not line.count and line.opened:
        _settle_origin(line, time, reading, expected)
    return _timed(line, group, message, time, expected)


def _arrival(line: Timeline, received: float) -> float:
    """An arrival time on the asset's timeline. If the agent's clock is set, the age carries on."""
    if received >= line.last:
        if received - line.last > clock.STEP:
            line.follow_clock(received)
        line.set_offset(0.0)
        return received
    if not 0 <= received + line.offset - line.last < clock.STEP:
        line.set_offset(line.last - received)
    return max(received + line.offset, line.last)


def _settle_origin(line: Timeline, time: float, reading: Reading, expected: Expected) -> None:
    """A life's first reading shows where it began, if the event that opened it did not."""
    if line.failed or line.repaired >= 0:
        return
    if line.unit:
        known = mark(time, reading) in line.marks
        fresh = not known and (line.floor is None or time >= line.floor)
        unknown = line.origin in (0.0, line.floor) or not 0 <= time - line.origin < clock.STEP
        if line.opened == "guess" and fresh and unknown:
            line.set_origin(time)
    elif judge(fall_after_work(line, time, reading, expected)) is Verdict.NEW_PART:
        line.set_origin(0.0)
        line.counter_restarted()


def fall_after_work(line: Timeline, count: float, reading: Reading, expected: Expected) -> Fall:
    """What the timeline knows of the count of a life's first reading."""
    step, repeat = max(line.widest, expected.wait), mark(count, reading) in line.marks
    fall = Fall("after_work", count, line.origin, step, repeat=repeat)
    return fall._replace(last_read=line.floor or 0.0, resets=line.resets)


def _timed(
    line: Timeline, group: Group, message: Message, time: float, expected: Expected
) -> list[Step] | Skipped:
    step, reading = time - line.last, message.reading
    beyond = line.is_beyond_usual(time, expected)
    seen = line.has_seen(time, reading) or (beyond and mark(time, reading) in line.tail)
    # The first reading after a wrap may have been taken for a late one, until others bore it out.
    if seen and not (message.clock_set and step < 0 and not line.unit):
        quarantined = line.quarantined
        if quarantined is not None and quarantined.why == "repeat":
            # The same first readings after the same event: the sender is repeating itself. Fewer
            # would prove nothing, since a coarse sensor starts most lives alike.
            echoes = quarantined.echoes + 1
            line.quarantine(quarantined._replace(echoes=echoes) if echoes < HEAD else None)
        return Skipped("duplicate", "this reading has come before", message.line)
    if message.clock_set and (
        step < 0 or (step > TRUSTED_GAPS * line.gap and (line.unit or line.count))
    ):
        line.follow_clock(time)
        return [line.read(time, reading, message.received)]
    if step < 0:
        return _behind(line, message, time)
    if _may_be_an_epoch(line, group, time) or jumps.is_ahead(line, time, message, expected):
        return jumps.quarantine_ahead(line, time, message)
    if line.unit and step > clock.STEP:
        line.follow_clock(time)
    return [*_without_strays(line, step), line.read(time, reading, message.received)]


def _may_be_an_epoch(line: Timeline, group: Group, count: float) -> bool:
    """Whether a sensor that seemed to count may have been sending the seconds since it booted."""
    small = not (line.unit or line.has_large_counts)
    return small and group.clock == "auto" and count >= clock.EPOCH_FROM


def _without_strays(line: Timeline, step: float) -> list[Step]:
    """Begin a life again if its first dates now prove to be years older than the rest.

    A sensor sends such dates between booting and setting its clock.
    """
    if not line.unit or line.opened or line.count > HEAD or line.repaired >= 0 or line.failed:
        return []
    least = max(jumps.ALMOST_A_YEAR, jumps.FINAL_JUMP * step)
    for place in range(1, len(line.head) if step > 0 else 0):
        if line.head[place][0] - line.head[place - 1][0] > least:
            return line.restart(line.head[place][0], line.head[place:])
    return []


def _behind(line: Timeline, message: Message, time: float) -> Skipped:
    hint = "" if line.unit else "; if the counter has restarted, send a `replaced` event first"
    return Skipped(
        "late",
        f"its time, {jumps.show(line, time)}, is before the latest, "
        f"{jumps.show(line, line.last)}{hint}",
        message.line,
    )


def release(line: Timeline, group: Group, quarantined: Quarantined) -> list[Step]:
    """Use a reading that was quarantined and has now been borne out."""
    message, time = quarantined.message, quarantined.time
    steps = []
    if line.unit and time - line.last > clock.STEP:
        line.follow_clock(time)
    elif _may_be_an_epoch(line, group, time) and clock.seconds(time) < _YEAR_2100:
        time = clock.seconds(time)
        line.set_clock(group.unit_seconds or 0.0)
        line.set_opened("")
        steps = line.restart(time)
    return [*steps, line.read(time, message.reading, message.received)]
