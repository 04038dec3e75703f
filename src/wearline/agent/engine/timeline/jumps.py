"""Telling a pause from a wrong time."""

from wearline.agent import clock
from wearline.agent.engine.timeline.state import HEAD, Expected, Quarantined, Timeline
from wearline.agent.messages import Message, Skipped


def is_ahead(line: Timeline, time: float, message: Message, expected: Expected) -> bool:
    """Whether ``time`` lies so far beyond the last one that a second message must bear it out.

    Arrival may vouch for a time. It only casts doubt on one where this sensor was in step with
    the agent before, because the agent's own clock may be the wrong one.
    """
    step, unit, received = time - line.last, line.unit or 1.0, message.received
    if step <= 3 * max(line.gap, expected.wait * unit):
        return False
    if message.final and _could_be_a_pause(line, step):
        return False
    if line.unit:
        if clock.in_step(time, received):
            return False
        if step > clock.STEP:
            return True
        if line.live and received is not None and received >= line.last - clock.IN_STEP:
            return time - received > max(3 * clock.IN_STEP, 20 * line.gap) and line.gap > 0
        if step <= 7 * clock.DAY:
            return False
    if step <= (20 if line.count >= HEAD else 100) * line.widest:
        return False
    if step > 10 * expected.lifetime * unit:
        return True
    return line.widest > 0 and step > min(line.last - line.origin, 200 * line.widest)


def _could_be_a_pause(line: Timeline, step: float) -> bool:
    """A file's last row can make nothing late, so it gets the benefit of the doubt."""
    if line.unit:
        return step < 360 * clock.DAY  # short of a mistyped year
    return step <= max(1000 * line.widest, 10 * (line.last - line.origin))


def keep_ahead(line: Timeline, time: float, message: Message) -> Skipped:
    line.quarantined = Quarantined("ahead", time, message)
    return Skipped(
        "future",
        f"its time, {show(line, time)}, is far beyond the one before, {show(line, line.last)}; "
        "it is used only if the next message bears it out",
        message.line,
    )


def bears_out(line: Timeline, quarantined: Quarantined, time: float, message: Message) -> bool:
    """Whether a message at ``time`` agrees with the one quarantined."""
    step = time - quarantined.time
    if step < 0 or (step == 0 and message.event == quarantined.message.event):
        return False
    if line.unit and step > clock.STEP:
        return False
    if quarantined.why == "ahead":
        return step <= 20 * (quarantined.time - line.last)
    return message.event is None and line.last - time > (
        10 * step if quarantined.why == "behind" else 0
    )


def show(line: Timeline, time: float) -> str:
    return (clock.iso(time) if line.unit else None) or f"{time:.12g}"
