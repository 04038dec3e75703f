"""Telling a pause from a wrong time."""

from wearline.agent import clock
from wearline.agent.engine.timeline.state import HEAD, TRUSTED_GAPS, Expected, Quarantined, Timeline
from wearline.agent.messages import Message, Skipped

# A step of this many times the longest so far is a jump, which a second message must bear out.
# More lets wrong times through, and less delays a decision after ordinary pauses.
JUMP = 20  # unless the life so far is longer still
EARLY_JUMP = 100  # in place of JUMP, while the sampling interval is not yet known
_CERTAIN_JUMP = 200  # however long the life has been
FINAL_JUMP = 1000  # for an asset's last row in a file
_MOST_LIVES = 10  # a pause that is as long as this many whole lives is a wrong time
PLAIN_PAUSE = 7 * clock.DAY  # no shorter stretch between dates is a jump
_PUNCTUAL_SLACK = 3 * clock.IN_STEP  # ahead of its arrival, for a sensor that has been in step
ALMOST_A_YEAR = 360 * clock.DAY  # just short of a mistyped year


def is_ahead(line: Timeline, time: float, message: Message, expected: Expected) -> bool:
    """Whether ``time`` lies so far beyond the last one that a second message must bear it out.

    Arrival may vouch for a time. It only casts doubt on one where this sensor was in step with
    the agent before, because the agent's own clock may be the wrong one.
    """
    step, unit, received = time - line.last, line.unit or 1.0, message.received
    if step <= TRUSTED_GAPS * max(line.gap, expected.wait * unit):
        return False
    if message.final and _could_be_a_pause(line, step):
        return False
    if line.unit:
        if clock.in_step(time, received):
            return False
        if step > clock.STEP:
            return True
        if (now := line.now(received)) is not None and now >= line.last - clock.IN_STEP:
            return time - now > max(_PUNCTUAL_SLACK, JUMP * line.gap) and line.gap > 0
        if step <= PLAIN_PAUSE:
            return False
    if step <= (JUMP if line.count >= HEAD else EARLY_JUMP) * line.widest:
        return False
    if step > _MOST_LIVES * expected.lifetime * unit:
        return True
    return line.widest > 0 and step > min(line.last - line.origin, _CERTAIN_JUMP * line.widest)


def is_long(line: Timeline, step: float) -> bool:
    """Whether a stretch without readings is far longer than any that the asset has had."""
    return line.widest > 0 and step > max(JUMP * line.widest, PLAIN_PAUSE if line.unit else 0.0)


def _could_be_a_pause(line: Timeline, step: float) -> bool:
    """A file's last row can make nothing late, so it gets the benefit of the doubt."""
    if line.unit:
        return step < ALMOST_A_YEAR
    return step <= max(FINAL_JUMP * line.widest, _MOST_LIVES * (line.last - line.origin))


def quarantine_ahead(line: Timeline, time: float, message: Message) -> Skipped:
    line.quarantine(Quarantined("ahead", time, message))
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
    return quarantined.why == "ahead" and step <= JUMP * (quarantined.time - line.last)


def show(line: Timeline, time: float) -> str:
    return (clock.iso(time) if line.unit else None) or f"{time:.12g}"
