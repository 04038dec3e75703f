"""One asset's place in time: which life it is in, how old it is, and what it has already seen.

The timeline knows nothing of wear. It turns messages into *steps* (a reading at an age, a new
life, a repair), so the live agent, ``replay``, ``fit`` and ``evaluate`` all cut lives alike. The
rules are in ``readings.py`` and ``events.py``; they change it through its methods.

One message alone is never believed when it would move the timeline a long way, since a single
wrong date would then make everything after it late. It is *quarantined*, and the next message
either bears it out, and both are used, or contradicts it, and it is dropped.
"""

import struct
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple
from zlib import crc32

from wearline.agent import clock
from wearline.agent.messages import Message, Named, Reading
from wearline.estimators.signals.sampling import usual_interval

HEAD = 4  # a life's first readings are kept, so that a belated `installed` can date it
MARKS = 16  # readings and events remembered by content
_WORK_IDS = 128  # life events remembered by their ids, for where no journal reaches
MOST_CONDITIONS = 256
LARGEST = 1e100  # the square of a larger reading could overflow
# A time within this many sampling intervals of the last is believed unchecked. More would let wrong
# times in.
TRUSTED_GAPS = 3
_WIDEST_DECAY = 0.9999  # per reading; less forgets the longest pause before it recurs
_PAIR = struct.Struct("<dd").pack


class Step(NamedTuple):
    """What a message does to the life.

    ``kind`` is "reading", "failed", "maintained", one of REMARKS, "open" (``age`` is then that at
    which the life before ended) or "restart" (the same life again, from no readings).
    """

    kind: str
    age: float
    reading: Reading | None = None  # with every condition that holds at that age
    details: Mapping[str, Any] | None = None  # of an event


class Quarantined(NamedTuple):
    why: str  # "ahead" or "repeat"
    time: float  # on the asset's clock
    message: Message
    echoes: int = 0  # for "repeat": known readings that have come again since


class Expected(NamedTuple):
    """What the latest decision says about the next message, in the group's time unit."""

    wait: float = 0.0  # the agent itself asked for a pause this long
    lifetime: float = float("inf")  # a long life, by the fleet model
    spent: bool = False  # the part is due to be replaced


NOTHING_EXPECTED = Expected()


def problem_with(reading: Reading) -> str | None:
    """Why its numbers cannot be used, if they cannot."""
    largest = abs(reading.value or 0.0)
    if reading.values:
        largest = max(largest, *map(abs, reading.values.values()))
    return None if largest < LARGEST else f"{largest:g} is too large to be a reading"


def mark(time: float, reading: Reading) -> bytes:
    """A checksum of four bytes, by which a repeat of the reading is known."""
    content = _PAIR(time, reading.value or 0.0)
    if reading.values:
        names = sorted(reading.values)
        numbers = array("d", map(reading.values.__getitem__, names))
        content += "".join(names).encode(errors="replace") + numbers.tobytes()
    return crc32(content).to_bytes(4, "little")


@dataclass(slots=True)
class Timeline:
    """Times are on the asset's own clock: epoch seconds, or the counter's unit.

    A stored state is read back into these fields by their place, so a new one goes at the end.
    """

    life: int = 0  # 0 until a message is accepted
    unit: float = 0.0  # seconds per unit of age for a calendar; 0 for a counter
    sure: bool = False  # a reading has settled which of the two it is
    origin: float = 0.0  # the time at age 0
    # How the life began: "exact" by an event with a time, "guess" by one without, "" by a reading.
    opened: str = ""
    floor: float | None = None  # where the life before ended
    previous_length: float = 0.0  # of the life before
    resets: bool = False  # the counter has been seen to restart with a new life
    stepped: bool = False  # no longer used; it keeps its place in stored states
    offset: float = 0.0  # added to arrival times since the agent's clock went back
    failed: bool = False  # by an event
    repaired: int = -1  # `count` at the last repair
    head: tuple[tuple[float, Reading], ...] = ()  # with their times
    conditions: Named | None = None  # the latest of each
    events: tuple[int, ...] = ()  # checksums of the latest, by which a repeat is known
    tail: bytes = b""  # the marks of the life before, if the counter restarted
    quarantined: Quarantined | None = None
    # The rest is all that an ordinary reading changes.
    last: float = 0.0  # the latest time
    count: int = 0  # readings in this life
    # The time to expect until the next message, pauses included; 0 while unknown. One signal's
    # `Sampling.interval` is another thing: how often it is read while the machine runs.
    gap: float = 0.0
    widest: float = 0.0  # the longest step between readings, slowly forgotten
    live: bool = False  # the latest reading arrived when it was taken
    marks: bytes = b""  # the `mark` of each of the latest readings
    arrived: float | None = None  # epoch seconds at which it came, or the work after it
    pace: clock.Pace | None = None  # of dated readings
    paced_for: float = 0.0  # seconds for which they have kept that pace

    @property
    def is_counter(self) -> bool:
        """Whether a reading has shown that its times are usage counts."""
        return self.sure and not self.unit

    @property
    def has_large_counts(self) -> bool:
        """Whether a number that could be an epoch may just as well be its next count."""
        return self.last * 10 >= clock.EPOCH_FROM

    def is_beyond_usual(self, time: float, expected: Expected) -> bool:
        """Whether a time is several of the longest steps after the latest."""
        return time - self.last > TRUSTED_GAPS * max(self.widest, expected.wait) > 0

    @property
    def paced(self) -> bool:
        return self.paced_for >= clock.PACED

    def now(self, received: float | None) -> float | None:
        """A moment of arrival on the asset's own clock; None unless it is known to be live."""
        if received is None or not clock.is_set(received):
            return None
        if self.live:
            return received + self.offset
        return received - self.pace.lag if self.pace and self.paced else None

    def age(self, time: float) -> float:
        return (time - self.origin) / (self.unit or 1.0)

    def advance(self, message: Message, reading: Reading) -> float | None:
        """Accept a reading at the usual sampling interval and return its age; else do nothing.

        This is the path of a fast stream. ``readings.place`` gives the same result, more slowly.
        """
        if self.count < HEAD or self.quarantined is not None or problem_with(reading):
            return None
        time = message.time
        if time is None:
            time = message.received
            if time is None or self.offset or not self.unit:
                return None
            if not 0 <= time - self.last < clock.DAY:
                return None
        else:
            if self.unit:
                time = clock.seconds(time)
            elif not isinstance(time, float):
                return None
            if not 0 < time - self.last <= TRUSTED_GAPS * self.gap:
                return None
        if reading.conditions:
            self.note_conditions(reading.conditions)
        return self.accept(time, reading, message.received)

    def accept(self, time: float, reading: Reading, received: float | None) -> float:
        step = time - self.last
        if step > 0 and self.count:
            self.gap = usual_interval(self.gap, step, settled=self.count > HEAD)
            self.widest = max(step, _WIDEST_DECAY * self.widest, self.gap)
        self.last, self.arrived = time, received
        self.count += 1
        if received is not None or self.pace is not None:
            pace = clock.pace(self.pace, time, received, self.gap) if self.unit else None
            self.pace, self.paced_for = pace, time - pace.since if pace else 0.0
        self.live = self.unit > 0 and clock.in_step(time - self.offset, received)
        self.marks = self.marks[4 - 4 * MARKS :] + mark(time, reading)
        return (time - self.origin) / (self.unit or 1.0)

    def read(self, time: float, reading: Reading, received: float | None) -> Step:
        self.sure = True
        self.quarantined = None
        if self.count < HEAD:
            self.head = (*self.head, (time, reading))
        self.note_conditions(reading.conditions)
        age = self.accept(time, reading, received)
        return Step("reading", age, self.with_conditions(reading))

    def with_conditions(self, reading: Reading) -> Reading:
        """The reading with every condition that holds, and not only those sent with it."""
        if reading.conditions is self.conditions:
            return reading
        return Reading(reading.value, reading.covariate, reading.values, self.conditions)

    def note_conditions(self, conditions: Named | None) -> None:
        if conditions and self.conditions and self.conditions.keys() == conditions.keys():
            self.conditions = conditions
        elif conditions:
            merged = {**(self.conditions or {}), **conditions}
            self.conditions = merged if len(merged) <= MOST_CONDITIONS else conditions

    def has_seen(self, time: float, reading: Reading) -> bool:
        own = mark(time, reading)
        return own in self.marks or any(one[0] == time and mark(*one) == own for one in self.head)

    def restart(self, origin: float, readings: Sequence[tuple[float, Reading]] = ()) -> list[Step]:
        """Begin this life again at ``origin``, with these of its first readings."""
        heard = self.arrived, self.pace, self.paced_for, self.live
        self.origin = self.last = origin
        self.count, self.head, self.marks, self.gap, self.widest = 0, (), b"", 0.0, 0.0
        self.repaired = -1
        steps = [Step("restart", 0.0), *(self.read(*reading, None) for reading in readings)]
        self.arrived, self.pace, self.paced_for, self.live = heard
        return steps

    def quarantine(self, held: Quarantined | None) -> None:
        self.quarantined = held

    def remember_event(self, event_mark: int | None) -> None:
        self.quarantined = None
        if event_mark is not None:
            # Life events with an id have negative marks. Those are kept apart, and for longer.
            lasting = [one for one in self.events if one < 0][1 - _WORK_IDS :]
            others = [one for one in self.events if one >= 0][1 - MARKS :]
            self.events = (*lasting, *others, event_mark)

    def set_clock(self, unit: float) -> None:
        """Settle whether times are dates or counts. A life has begun by now."""
        self.life, self.unit, self.floor = self.life or 1, unit, None

    def begin_with_event(self, unit: float, time: float) -> None:
        """The asset's first message is an event, which suggests a kind of clock."""
        self.unit, self.origin, self.last = unit, time, time

    def set_origin(self, time: float) -> None:
        """Of a life that has no reading yet."""
        self.origin = self.last = time

    def backdate(self, installed: float) -> None:
        """The first life began before its first reading, by the asset register."""
        self.origin = installed

    def set_opened(self, how: str) -> None:
        self.opened = how

    def note_arrival(self, received: float | None) -> None:
        """Of work, after which the sensor has its usual time to report again."""
        self.arrived = received or self.arrived

    def set_offset(self, offset: float) -> None:
        self.offset = offset

    def fail(self, time: float) -> Step:
        self.life, self.failed = self.life or 1, True
        return Step("failed", self.age(time))

    def repair(self, time: float) -> Step:
        self.life, self.last, self.repaired = self.life or 1, max(time, self.last), self.count
        return Step("maintained", self.age(self.last))

    def restart_counter(self, time: float) -> Step:
        """The part that has just been fitted counts from ``time``."""
        self.counter_restarted()
        self.origin = self.last = self.floor = time
        self.opened = "exact"
        return Step("restart", 0.0)

    def open_life(self, time: float, end: float, exact: bool) -> Step:
        """Begin the next life at ``time``; the present one ended at ``end``."""
        ended, self.previous_length = self.age(end), end - self.origin
        self.floor = min(time, self.last) if self.life else None
        self.life += 1
        self.origin = self.last = time
        self.opened = "exact" if exact else "guess"
        self.count, self.head, self.failed, self.repaired = 0, (), False, -1
        return Step("open", ended)

    def counter_restarted(self) -> None:
        self.resets = True
        self.tail, self.marks = self.marks, b""

    def follow_clock(self, time: float) -> None:
        """The clock was set, and ``time`` is the next reading's: the age carries on regardless."""
        shift = time - self.gap - self.last
        self.origin += shift
        self.last += shift
        self.head = tuple((then + shift, reading) for then, reading in self.head)
        self.floor, self.pace, self.paced_for = None, None, 0.0
        if shift < 0 and not self.unit:
            self.tail, self.marks = self.marks, b""
