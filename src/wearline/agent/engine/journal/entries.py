"""What a journal holds, and its stored form."""

import math
import zlib
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any, NamedTuple

from wearline.agent import json_text
from wearline.agent.event_kinds import EVENTS, IMMEDIATE, REWRITING, TOLD_BY_DETAILS
from wearline.agent.messages import Message, Named

# An entry's place: the run of the asset's clock (a counter that restarts begins a new one), the
# time within that run, and a rank among the entries of one moment.
Key = tuple[int, float, float]
FIRST: Key = (-(2**62), -math.inf, 0)
LAST: Key = (2**62, math.inf, 0)

MEASURED = ("reading", "conditions")
# What time passing or its system did to the asset, and the moment at which a file was loaded.
IMPOSED = ("tick", "joined", "left", "loaded")
PUBLISHED = ("decision", "alert", "notice")  # as they went out; a rebuild never changes them
SENT = frozenset((*MEASURED, *EVENTS)) - set(REWRITING)  # messages that a rebuild takes again
APPLIED = SENT | set(IMPOSED)
ROUTINE = (*MEASURED, "decision")  # the bulk of a journal
# A reading is "redated" when its clock has proved wrong, and it is entered again at its true time.
STRUCK = ("voided", "undone", "redated")
STRANDED = "stranded"  # dated far before all else that is known of its asset, and so left out
USED = ("used", "set_aside")
STANDING = (*USED, "pending")  # neither struck out nor skipped
_OF_MESSAGE = ("id", "covariate", "values", "conditions", "details", "final", "clock_set")


class Entry(NamedTuple):
    """Entries sort into time order. Only the last four fields ever change."""

    run: int
    at: float  # epoch seconds, or the usage count
    rank: float
    serial: int  # in order of arrival
    kind: str  # one of MEASURED, EVENTS, IMPOSED or PUBLISHED
    time: float | None = None  # as it was sent
    dated: bool = False  # it was sent as a date
    value: float | None = None
    received: float | None = None  # epoch seconds; None for a row of a file
    extra: dict[str, Any] | None = None  # the message's other fields, or the payload published
    life: int | None = None
    age: float | None = None
    # One of USED or STRUCK, "pending" until a rebuild reaches it, or why it was skipped.
    status: str = "pending"
    struck_by: int | None = None  # the serial of the correction

    @property
    def key(self) -> Key:
        return self[:3]

    def field(self, name: str) -> Any:
        return self.extra.get(name) if self.extra else None

    def level(self, signal: str) -> float | None:
        return self.levels.get(signal)

    @property
    def levels(self) -> Named:
        """Of a reading, as in ``Message.levels``."""
        return ({} if self.value is None else {"": self.value}) | (self.field("values") or {})

    @property
    def details(self) -> dict[str, Any]:
        return self.field("details") or {}

    def date(self, *, dated: bool) -> float | None:
        """When it happened, in epoch seconds. ``dated`` says that the asset's clock is a calendar.

        On a usage counter it is the date that was given beside the count, or else the arrival.
        A count from a file has none.
        """
        if dated:  # an entry with no time of its own lies beside the latest reading
            by_arrival = self.time is None or self.kind in IMMEDIATE
            return max(self.at, self.received or self.at) if by_arrival else self.at
        return self.details.get("date") or (self.time if self.dated else self.received)

    def says_the_same(self, other: "Entry") -> bool:
        """Whether two entries of one moment are the same message, however each was sent."""
        if self.kind != other.kind or self.value != other.value:
            return False
        if self.kind in MEASURED:
            named = "values" if self.kind == "reading" else "conditions"
            return bool(self.field(named) == other.field(named))
        if self.kind in TOLD_BY_DETAILS:
            return self.field("id") == other.field("id") and self.details == other.details
        return True

    def message(self, asset: str) -> Message:
        time = datetime.fromtimestamp(self.time or 0, UTC) if self.dated else self.time
        event = None if self.kind in MEASURED else self.kind
        if not self.extra:
            return Message(asset, time, self.value, event, None, None, self.received)
        more = {name: self.extra[name] for name in _OF_MESSAGE if name in self.extra}
        return Message(asset, time, self.value, event, received=self.received, **more)


def entry_of(
    message: Message,
    run: int,
    at: float,
    serial: int,
    life: int | None = None,
    age: float | None = None,
    status: str = "pending",
) -> Entry:
    time, extra = message.time, None
    named = message.values or message.conditions or message.details
    if named or message.id or message.final or message.clock_set or message.covariate is not None:
        given = ((name, getattr(message, name)) for name in _OF_MESSAGE)
        extra = {name: field for name, field in given if field is not None and field is not False}
    kind = message.event or ("reading" if message.is_reading else "conditions")
    dated = isinstance(time, datetime)
    sent = time.timestamp() if isinstance(time, datetime) else time
    value, received = message.value, message.received
    return Entry(
        run, at, serial, serial, kind, sent, dated, value, received, extra, life, age, status
    )


def encode(entries: list[Entry]) -> bytes:
    return json_text.dumps(list(map(tuple, entries)))


def decode(data: bytes) -> list[Entry]:
    return [Entry(*fields) for fields in json_text.loads(data)]


def compress(entries: list[Entry]) -> bytes:
    return zlib.compress(encode(entries), 3)  # higher levels take twice as long to save a tenth


def expand(page: bytes) -> list[Entry]:
    return decode(zlib.decompress(page))


def latest_versions(entries: Iterable[Entry]) -> list[Entry]:
    """In time order. Of those with one key, the last given stands."""
    return sorted({entry[:3]: entry for entry in entries}.values())
