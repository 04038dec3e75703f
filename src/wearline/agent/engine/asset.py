"""Everything that is kept about one asset. Only its own methods change it."""

import hashlib
import math
from dataclasses import dataclass, field

from wearline.agent.engine import state
from wearline.agent.engine.outcome import Payload
from wearline.agent.engine.route import Route
from wearline.agent.engine.timeline.state import Expected, Timeline
from wearline.agent.settings.groups import Group
from wearline.agent.settings.systems import System
from wearline.errors import InputError
from wearline.estimators.track import Track, seed_for

URGENCY = {"learning": 0, "continue": 0, "maintain": 1, "replace": 2, "failed": 3}


def identifier(*parts: object) -> str:
    return hashlib.blake2b(repr(parts).encode(errors="replace"), digest_size=10).hexdigest()


@dataclass(slots=True, eq=False)
class Asset:
    name: str
    route: Route
    system: System | None
    track: Track
    line: Timeline = field(default_factory=Timeline)
    decision: Payload | None = None  # replaced, never changed: others may hold on to it
    order: tuple[str, str, float | None] | None = None  # that holds: action, reason, replace_age
    inspections: int = 0  # in this life
    inspected: float | None = None  # the age at the latest one
    worn_share: float | None = None  # of the way to the threshold, at the latest one
    archived: bool = False  # the life has been handed over as ended
    prompt: bool = False  # some reading has arrived when it was taken: this is not old history
    last_received: float | None = None
    serial: int = 0  # accepted messages: tells whether a stored recent part is the newer

    @property
    def group(self) -> Group:
        return self.route.group

    @property
    def life(self) -> int:
        return self.line.life

    @property
    def calendar(self) -> bool:
        return self.line.unit > 0

    @property
    def overdue(self) -> bool:
        return self.decision is not None and self.decision["overdue"]

    @property
    def silent(self) -> bool:
        return self.decision is not None and self.decision["silent"]

    @property
    def alert_id(self) -> str | None:
        """Of the standing order. It is the same whenever and however that came about."""
        if self.order is None:
            return None
        line = self.line
        return identifier(
            self.name, line.life, float(line.origin), self.order[0], self.track.repaired
        )

    def time_at(self, age: float | None) -> float | None:
        """Epoch seconds at an age of this life; None for a usage counter."""
        line = self.line
        if age is None or not line.unit or (line.opened == "guess" and not line.origin):
            return None
        return line.origin + age * line.unit - line.offset

    def gap(self) -> float:
        """The expected age between two inspections of a stream; NaN while unknown."""
        usual = self.line.gap / (self.line.unit or 1.0)
        return max(usual, self.route.group.inspect_every or 0.0) or math.nan

    def expected(self) -> Expected:
        decision, wait, spent = self.decision, 0.0, False
        if decision is not None:
            inspect_at, end = decision["next_inspection_age"], decision["replace_age"]
            if self.route.group.terms.on_demand:
                wait = (inspect_at or end or 0.0) - decision["age"]
            last_inspection = inspect_at is None and end is not None and self.line.count > 0
            spent = last_inspection or decision["action"] in ("replace", "failed")
        return Expected(math.inf if self.route.vetted else wait, self.route.lifetime, spent)

    def accept(self, received: float | None = None) -> None:
        self.serial += 1
        if received is not None:
            self.last_received = received

    def begin_life(self) -> None:
        self.track = Track(seed_for(self.name, self.life))
        self.order, self.inspections, self.inspected, self.archived = None, 0, None, False

    def archive(self) -> None:
        self.archived = True

    def count_inspection(self, age: float) -> None:
        self.inspections += 1
        self.inspected = age

    def note_repair(self) -> None:
        if self.order is not None and self.order[0] == "maintain":
            self.order = None
        self.inspected = None  # the next reading shows what the work achieved

    def reconsider(self) -> None:
        """Judge a standing order again at the next reading, unless it is a reported failure."""
        self.order = self.order if self.line.failed else None
        self.inspected = None

    def set_order(self, action: str, reason: str, replace_age: float | None) -> None:
        self.order = action, reason, replace_age

    def set_decision(self, decision: Payload, worn_share: float | None) -> Payload:
        self.decision, self.worn_share = decision, worn_share
        self.prompt |= self.line.live
        return decision

    def amend(self, changes: Payload) -> Payload:
        """The latest decision with some fields changed, and no new inspection."""
        assert self.decision is not None
        self.decision = self.decision | changes
        return self.decision

    def dump(self) -> bytes:
        fields = {key: getattr(self, key) for key in state.OF_ASSET}
        return state.dump(state.Stored(self.group.time_unit, fields, self.line, self.track))

    def dump_recent(self) -> bytes:
        return state.dump_recent(self.serial, self.last_received, self.line, self.track)

    @classmethod
    def load(
        cls, name: str, route: Route, system: System | None, whole: bytes, recent: bytes | None
    ) -> "Asset":
        stored, group = state.load(name, whole, recent), route.group
        if stored.time_unit != group.time_unit:
            raise InputError(
                f"the ages of {name!r} are stored in {stored.time_unit!r}, but group "
                f"{group.name!r} now has time_unit = {group.time_unit!r}. "
                "Set it back, or start a new database."
            )
        return cls(name, route, system, stored.track, stored.line, **stored.fields)
