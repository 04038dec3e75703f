"""Telling late history from a wrong clock or a restarted counter, as readings arrive.

A reading whose time does not follow on from the latest is a *suspect*. It is weighed against its
arrival, the asset's sampling interval, and the readings that the journal holds around that time:

- If it fits among those, it is late history, and goes to its place.
- If it does not, the asset is in doubt (`bad_clock`) until a reading follows on again.
- If suspects go on arriving at the pace of their own times while nothing else comes, they are the
  present: the clock has been set. They are dated anew, and so is all that follows. On a usage
  counter they keep their counts, and the age carries on across the step.

``redating`` acts on the verdict. The timeline and the journal only see the times that result.
"""

from datetime import UTC, datetime
from itertools import dropwhile
from typing import NamedTuple

from wearline.agent import clock
from wearline.agent.engine import retirement, signals, usage
from wearline.agent.engine.asset import Asset
from wearline.agent.engine.journal import fitting_in, late
from wearline.agent.engine.journal.journal import Journal
from wearline.agent.engine.timeline import jumps, levels, restarts
from wearline.agent.engine.timeline.feed import Suspect
from wearline.agent.engine.timeline.readings import is_possible
from wearline.agent.engine.timeline.restarts import CONFIRMING, HOLE, Fall
from wearline.agent.engine.timeline.state import TRUSTED_GAPS
from wearline.agent.messages import Message
from wearline.policies.words import date

_MOST_SUSPECTS = 64  # that are held to be dated anew; older ones stay where they were put
# A steady sensor may be this far off and keep its dates: time zones and daily exports explain less.
_TOLERATED_LAG = 2 * clock.DAY
_STOPPED_GAPS = 2  # sampling intervals for which a clock must stand; silence is noticed only later
_SAME_MOMENT = 1e-3  # seconds
_SLOWEST_PACE = 0.25  # of a counter's usual rate: counts that gain faster than that are a backlog
_EVENLY = 0.45  # of the sampling interval, for each glitch: how nearly they must fill their hole


class Verdict(NamedTuple):
    message: Message  # with its time on the asset's clock
    shift: float  # in force once the message has been taken
    suspects: tuple[Suspect, ...] = ()  # if it is one: those in a row, up to itself
    redated: tuple[Message, ...] = ()  # the suspects before it, which are to be taken again first
    news: str | None = None
    stopped_at: float | None = None  # the time that it was sent with, if its clock stands there


def is_plain(asset: Asset, time: float | None) -> bool:
    """Whether there is nothing to judge. This is all that most messages pass through."""
    line, feed = asset.line, asset.feed
    if feed.shift or feed.suspects or feed.unreadable or feed.trouble:
        return False
    if time is None or not line.sure:
        return True
    return 0 < time - line.last <= TRUSTED_GAPS * line.gap and (asset.prompt or not _is_off(asset))


def _is_off(asset: Asset) -> bool:
    """Whether a sensor that was never in step has long been steadily off, and by far."""
    line = asset.line
    if asset.prompt or line.pace is None or line.paced_for < clock.SURELY_PACED:
        return False
    return line.count >= CONFIRMING and abs(line.pace.lag) > max(
        _TOLERATED_LAG, TRUSTED_GAPS * line.gap
    )


def judge(asset: Asset, journal: Journal | None, message: Message, sent: float | None) -> Verdict:
    """What to make of a message whose own time is ``sent``. It changes nothing."""
    line, feed = asset.line, asset.feed
    as_sent = Verdict(message, feed.shift)
    if sent is None or message.clock_set or retirement.is_retired(asset):
        return as_sent
    if not (line.sure and is_possible(sent, dated=asset.calendar)):
        return as_sent
    if not message.is_reading:
        # People date their events rightly. An event is shifted only if the sensor's clock dated it.
        by_device = feed.shift and _is_due(asset, sent + feed.shift, message)
        by_device = by_device and not _is_due(asset, sent, message)
        return Verdict(_dated(message, sent, feed.shift), feed.shift) if by_device else as_sent
    if signals.unusable(asset.route, message.reading, None):
        return as_sent
    if message.received is not None and _has_stopped(asset, message, sent, message.received):
        return _by_arrival(asset, message, sent, message.received)
    shift = _likeliest_shift(asset, message, sent)
    shifted = _dated(message, sent, shift)
    # To the microsecond, as it is stored: a repeat must have the very same time.
    time = clock.seconds(shifted.time or 0.0) if shift else sent
    if shift != feed.shift and (time > line.last or clock.in_step(time, message.received)):
        return Verdict(shifted._replace(clock_set=time < line.last), shift)  # it is right again
    if time >= line.last and not _is_ahead(asset, shifted, time):
        return _following_on(asset, shifted, sent, shift)
    look = "ahead" if time > line.last else _look(asset, journal, shifted, time)
    if look is None:
        return Verdict(shifted, feed.shift)
    if line.unit and look != "fits" and _has_booted(asset, sent):
        return _set(asset, message, sent, ())
    if look == "ahead" and any(one.time == time for one in feed.suspects):
        return Verdict(shifted, feed.shift, feed.suspects)  # a repeat must not break their row
    before = feed.suspects[1 - _MOST_SUSPECTS :]
    if before and not 0 < time - before[-1].time <= jumps.JUMP * (line.widest or time):
        before = ()
    pace = clock.pace(before[-1].pace if before else None, time, message.received, line.gap)
    suspects = (*before, Suspect(time, look, pace, shifted))
    if not _clock_was_set(asset, journal, suspects, sent):
        return Verdict(shifted, feed.shift, suspects)
    # Readings that were truly late may have come just before the clock was set.
    since = (pace.since if pace else time) if line.unit else 0.0
    wrong = dropwhile(lambda one: one.look == "fits" and one.time < since, before)
    return _set(asset, message, sent, tuple(wrong))


def _has_stopped(asset: Asset, message: Message, sent: float, received: float) -> bool:
    """Whether a live sensor goes on reporting at its usual interval, but always with one time."""
    line, feed = asset.line, asset.feed
    if message.id or not line.unit or line.arrived is None or received <= line.last:
        return False
    if sent == feed.stopped_at:
        return True
    if not asset.prompt or abs(sent + feed.shift - line.last) > _SAME_MOMENT:
        return False
    overdue = received - line.last > clock.IN_STEP + _STOPPED_GAPS * line.gap
    spaced = 0 < line.gap / 2 <= received - line.arrived <= _usual_wait(asset)
    return overdue and spaced and not line.has_seen(line.last, message.reading)


def _by_arrival(asset: Asset, message: Message, sent: float, received: float) -> Verdict:
    news = (
        f"The sensor's clock has stopped at {said(asset, sent)}. Its readings are now dated by "
        "their arrival. Set its clock, and check its battery."
    )
    known = sent == asset.feed.stopped_at
    dated = _dated(message, sent, received - sent)
    return Verdict(dated, asset.feed.shift, news=None if known else news, stopped_at=sent)


def _has_booted(asset: Asset, sent: float) -> bool:
    """Whether the sensor has started again in 1970. One reading is enough to show that."""
    latest = asset.line.last
    unset = clock.is_set(latest) and not clock.is_set(sent)
    # If it was counting from an earlier boot already, a time just behind that is merely late.
    return unset and sent <= (latest - asset.feed.shift) / 2


def said(asset: Asset, time: float) -> str:
    """A time of the asset's clock, as a reason gives it."""
    return date(time, asset.group.terms.zone, ahead=clock.DAY) if asset.calendar else f"{time:.12g}"


def _dated(message: Message, sent: float, shift: float) -> Message:
    if not shift:
        return message
    details = {"sent": sent} | dict(message.details or {})
    return message._replace(time=datetime.fromtimestamp(sent + shift, UTC), details=details)


def _is_due(asset: Asset, time: float, message: Message) -> bool:
    """Whether a time is about that which the next reading should have."""
    line = asset.line
    now = line.now(message.received)
    return abs(time - (line.last if now is None else now)) <= _usual_wait(asset)


def _usual_wait(asset: Asset) -> float:
    """Seconds within which the next reading should come, unless the sensor pauses."""
    return clock.IN_STEP + TRUSTED_GAPS * asset.line.gap


def _likeliest_shift(asset: Asset, message: Message, sent: float) -> float:
    """Of the shifts that the sensor's clock has needed, that which brings it nearest to now."""
    line, feed = asset.line, asset.feed
    if (
        not (feed.shift or feed.former)
        or 0 < sent + feed.shift - line.last <= TRUSTED_GAPS * line.gap
    ):
        return feed.shift
    if clock.in_step(sent, message.received):
        return 0.0
    now = line.now(message.received) or line.last
    # An earlier shift is for a late reading, or for a clock that was never right again after all:
    # the reading that seemed to show so may have been entered by hand.
    earlier = (
        shift
        for shift, end in feed.former
        if sent + shift <= end or _is_due(asset, sent + shift, message)
    )
    return min((feed.shift, 0.0, *earlier), key=lambda shift: abs(sent + shift - now))


def _following_on(asset: Asset, message: Message, sent: float, shift: float) -> Verdict:
    """The verdict on a reading that comes after the latest, and is not too far ahead."""
    line, received, time = asset.line, message.received, sent + shift
    if line.unit and received is not None and clock.is_set(received):
        in_step, due = clock.in_step(time, received), _is_due(asset, time, message)
        if due and not in_step and _is_off(asset):
            return _set(asset, message, time, (), received)
        by_years = line.paced and time - line.last > jumps.ALMOST_A_YEAR
        unpaused = received - (line.arrived or 0.0) <= _usual_wait(asset)
        steadily = unpaused and line.paced_for >= clock.SURELY_PACED
        if in_step and not (due or message.id) and (by_years or steadily):
            # A clock that was steadily behind has been put right, and no such time has passed.
            return Verdict(message._replace(clock_set=True), shift)
    glitches = asset.feed.suspects
    impossible = ("ahead", "stranded") if line.unit else ("ahead",)  # others may be merely late
    if not glitches or any(suspect.look not in impossible for suspect in glitches):
        return Verdict(message, shift)
    # The suspects were a glitch. If they left a hole of their size, that is where they belong.
    step = (time - line.last) / (len(glitches) + 1)
    if abs(time - line.last - (len(glitches) + 1) * line.gap) > _EVENLY * line.gap * len(glitches):
        return Verdict(message, shift)
    times = (line.last + step * place for place in range(1, len(glitches) + 1))
    return Verdict(message, shift, (), tuple(map(_moved, glitches, times)))


def _moved(suspect: Suspect, time: float) -> Message:
    message = suspect.message
    if isinstance(message.time, datetime) or time >= clock.EPOCH_FROM:
        return _dated(message, suspect.time, time - suspect.time)
    return message._replace(time=time, details={"sent": suspect.time})


def _is_ahead(asset: Asset, message: Message, time: float) -> bool:
    """Whether a time has jumped further than the time that has passed allows."""
    line, received = asset.line, message.received
    if received is None or not clock.is_set(received):
        return False
    if line.unit:
        now = line.now(received) or received
        impossible = line.last <= now + clock.IN_STEP < time
    elif line.arrived and asset.use and asset.use.elapsed >= usage.LEAST:
        needed = (time - line.last) * (usage.unit_seconds(asset.use, asset.group) or 0.0)
        impossible = _SLOWEST_PACE * needed > received - line.arrived + clock.DAY
    else:
        return False
    return impossible and jumps.is_ahead(line, time, message, asset.expected())


def _look(asset: Asset, journal: Journal | None, message: Message, time: float) -> str | None:
    """How a reading with an earlier time looks; None if it is no suspect."""
    line, suspects = asset.line, asset.feed.suspects
    if message.id or line.has_seen(time, message.reading):  # entered by hand, or a repeat
        return None
    if not line.unit and (not line.count or line.quarantined is not None):
        return None  # an event has said that the counter may restart
    if journal is not None and _rests_on_first_reading(asset, journal):
        return None  # it is sorted before that one, which the timeline doubts if it is far ahead
    run = 0 if journal is None else late.run_of(journal, asset, time)
    unset = not clock.is_set(time - asset.feed.shift)
    # A counter is judged by how far it fell at the first of the suspects in a row.
    fall = Fall("reading", suspects[0].time if suspects else time, line.last, line.widest)
    if journal is None or (run, time, 0) <= journal.floor:
        anew = unset if line.unit else not _is_late(fall._replace(as_then=True))
        return "odd" if anew or jumps.is_long(line, line.origin - time) else "unseen"
    if late.repeat_at(journal, asset, message, run, time):
        return None
    in_step = clock.in_step(time, message.received)
    if not in_step and fitting_in.is_stranded(journal, line, run, time):
        return "stranded"
    earlier, later = fitting_in.beside(journal, run, time)
    if restarts.in_a_hole(time, fitting_in.times(earlier), fitting_in.times(later), line.gap):
        # Nothing is known of the level within a hole, so only a level never seen is odd there.
        latest = fitting_in.readings(journal.storage.before(), journal.run)
        fits = fitting_in.resembles(message, [*earlier, *later, *latest])
        if fits and not line.unit:
            fits = _is_late(_with_levels(fall, journal, message, time)._replace(missing=True))
    else:
        held = {suspect.time for suspect in suspects}
        earlier = [entry for entry in earlier if entry.at not in held]
        fits = fitting_in.resembles_neighbours(message, earlier, later)
        if not line.unit:
            fits = _is_late(fall._replace(first=line.origin, as_then=fits))
        elif unset and asset.feed.shift:
            fits = False
    return "fits" if fits else "odd"


def _is_late(fall: Fall) -> bool:
    return restarts.judge(fall) is restarts.Verdict.LATE


def _with_levels(fall: Fall, journal: Journal, message: Message, time: float) -> Fall:
    """Add how a reading compares with the latest ones, and with those just after ``time``."""
    later = fitting_in.beside(journal, journal.run, time)[1]
    as_then = fitting_in.resembles(message, later, levels.carries_on)
    return fall._replace(
        as_then=as_then, as_now=fitting_in.resembles_latest(journal, message, time)
    )


def _rests_on_first_reading(asset: Asset, journal: Journal) -> bool:
    """Whether the latest time is that of the first reading to arrive, and nothing vouches for it.

    One late reading before it changes nothing: it takes two to show the sampling interval.
    """
    line = asset.line
    alone = line.count == 1 or (line.count == 2 and journal.was_late and not asset.feed.suspects)
    return alone and line.life == 1 and not line.live


def _clock_was_set(
    asset: Asset, journal: Journal | None, suspects: tuple[Suspect, ...], sent: float
) -> bool:
    """Whether these suspects in a row are the present, and not history."""
    line, last = asset.line, suspects[-1]
    if len(suspects) < CONFIRMING:
        return False
    paced_for = last.time - last.pace.since if line.unit and last.pace else 0.0
    if paced_for >= max(clock.PACED, HOLE * line.gap):
        return True
    if any(one.look == "fits" for one in suspects[-CONFIRMING:]):
        return False
    first = next(one for one in suspects if one.look != "fits")
    if line.unit:  # neither the future nor a clock that counts from its boot is history
        return first.look == "ahead" or not clock.is_set(sent)
    fall = Fall("reading", first.time, line.last, line.widest, in_a_row=CONFIRMING)
    began, now = first.message.received, last.message.received
    if began is not None and now is not None:
        rate = usage.unit_seconds(asset.use, asset.group) or asset.group.unit_seconds
        needed = _SLOWEST_PACE * rate * (last.time - first.time) if rate else clock.SURELY_PACED
        kept_pace = now - began >= max(clock.PACED, needed)
        fall = fall._replace(arrival="kept_pace" if kept_pace else "burst")
    if journal is not None and first.look != "unseen":
        fall = _with_levels(fall, journal, first.message, last.time)
    return restarts.judge(fall) is restarts.Verdict.WRAPPED


def _set(
    asset: Asset,
    message: Message,
    sent: float,
    before: tuple[Suspect, ...],
    now: float | None = None,
) -> Verdict:
    """The verdict that the clock was set just before these suspects, or else this reading."""
    line, feed, received = asset.line, asset.feed, message.received
    first = before[0].time - feed.shift if before else sent
    step = f"from {said(asset, line.last - feed.shift)} to {said(asset, first)}"
    if not line.unit:
        news = (
            f"The counter went {step} with no event. It is taken to have wrapped, or its meter to "
            "have been swapped, so the age carries on. If the part is new, report that."
        )
        again = [suspect.message for suspect in before]
        return Verdict(message, 0.0, (), (again[0]._replace(clock_set=True), *again[1:]), news)
    if before and clock.in_step(sent, received):
        again = [_moved(one, one.time - feed.shift) for one in before]
        return Verdict(message, 0.0, (), (again[0]._replace(clock_set=True), *again[1:]))
    if now is not None:
        news = (
            f"The sensor's clock shows {said(asset, sent)} on {said(asset, now)}. Its "
            "readings are now dated by their arrival. Set its clock, or else this machine's."
        )
        shift = float(round(now - sent))
        return Verdict(_dated(message, sent, shift)._replace(clock_set=True), shift, news=news)
    shift = line.last + line.gap - first
    arrival = line.now(received) or (received if clock.is_set(received) else None)
    if arrival is not None and arrival - (sent - first) > line.last:
        shift = arrival - sent
    shift = round(shift, 3)
    news = (
        f"The sensor's clock went {step}. Its readings are now dated as if that had not happened. "
        "Set its clock, and check its battery."
    )
    again = [_moved(one, one.time - feed.shift + shift) for one in before]
    return Verdict(_dated(message, sent, shift), shift, (), tuple(again), news)
