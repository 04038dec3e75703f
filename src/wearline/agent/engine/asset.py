"""Everything that is kept about one asset. Only its own methods change it."""

import math
from dataclasses import dataclass, field
from itertools import takewhile

from wearline.agent import clock
from wearline.agent.engine import case_readings, health, state, status, usage
from wearline.agent.engine.case import Case, Cases, open_case
from wearline.agent.engine.estimates import Estimates
from wearline.agent.engine.order import Call, Order
from wearline.agent.engine.outcome import Payload
from wearline.agent.engine.route import Route
from wearline.agent.engine.timeline.feed import Feed
from wearline.agent.engine.timeline.state import Expected, Timeline
from wearline.agent.engine.watch.state import Watch
from wearline.agent.engine.waveforms import Findings
from wearline.agent.ids import identifier as identifier
from wearline.agent.settings.groups import Group
from wearline.agent.settings.systems import System
from wearline.errors import InputError
from wearline.estimators.signals.assessment import Assessment
from wearline.estimators.track import Track, seed_for

URGENCY = {"learning": 0, "continue": 0, "maintain": 1, "replace": 2, "failed": 3}
# An episode of attention is over after this many readings without it. Fewer send a notice each
# time that a noisy signal comes back.
_CALM_READINGS, _CALM_SLOW_READINGS = 20, 1
_MOST_WITHDRAWALS = 2  # in one life; later orders stand, so that nothing flaps


@dataclass(slots=True, eq=False)
class Asset:
    name: str
    route: Route
    system: System | None
    estimates: Estimates
    line: Timeline = field(default_factory=Timeline)
    decision: Payload | None = None  # replaced, never changed: others may hold on to it
    orders: tuple[Order, ...] = ()  # that stand, each more urgent than the one before
    inspections: int = 0  # in this life
    inspected: float | None = None  # the age at the latest one
    worn_share: float | None = None  # of the way to the threshold, at the latest one
    archived: bool = False  # the life has been handed over as ended
    prompt: bool = False  # some reading has arrived when it was taken: this is not old history
    last_received: float | None = None
    serial: int = 0  # accepted messages: tells whether a stored recent part is the newer
    withdrawals: int = 0  # in this life
    held_back: int = 0  # inspections in a row at which work was held back
    # For each kind of attention that a notice has gone out for: the reading count when last seen.
    episodes: dict[str, int] = field(default_factory=dict)
    snoozed_until: float | None = None  # epoch seconds
    use: usage.Usage | None = None  # how fast its usage counter runs
    feed: Feed = field(default_factory=Feed)
    calls: tuple[Call, ...] = ()  # its latest, to the other parts of its system
    waveforms: Findings | None = None  # what they have shown in this life
    cases: Cases = ()  # of all its lives
    told: Cases = ()  # the same, as others were last told of them; not stored
    damaged: bool = False  # part of its stored history is lost, and nobody has looked at it since
    reconsidering: bool = False  # its threshold has changed since its decision; not stored
    assessed: Assessment | None = None  # only while a decision is made, which asks for it often
    attended: bool = False  # a person has dealt with it since its decision; not stored

    @property
    def track(self) -> Track:
        return self.estimates.track

    @property
    def watch(self) -> Watch:
        """What is normal in this life, and what is not."""
        return self.estimates.watch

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
    def unread(self) -> bool:
        return bool(self.estimates.repaired) and self.group.limited and not self.assess().used

    @property
    def overdue(self) -> bool:
        return self.decision is not None and self.decision["overdue"]

    @property
    def silent(self) -> bool:
        return self.decision is not None and self.decision["silent"]

    @property
    def threshold(self) -> float | None:
        """In the sensor's units."""
        if not self.group.limited:
            return None
        wear = self.group.wear
        return float(f"{wear.threshold * self.track.unit:.8g}") if wear.relative else wear.threshold

    @property
    def order(self) -> Order | None:
        return self.orders[-1] if self.orders else None

    @property
    def work(self) -> str:
        """The next work that it needs: "maintain" or "replace"."""
        if self.order is None:
            return self.route.policy.work(self.track.repaired)
        return "maintain" if self.order.action == "maintain" else "replace"

    @property
    def case(self) -> Case | None:
        return open_case(self.cases)

    @property
    def excused(self) -> tuple[str, ...]:
        """The causes of ill health in which an inspection has found no fault."""
        return self.cases[-1].excused if self.cases else ()

    @property
    def alert_id(self) -> str | None:
        return self.orders[-1].id if self.orders else None

    @property
    def may_withdraw(self) -> bool:
        return self.group.wear.signal.withdraw_orders and self.withdrawals < _MOST_WITHDRAWALS

    def assess(self) -> Assessment:
        """What the signal stage makes of its readings; with several signals, of their index."""
        return self.assessed or self.track.assess(self.route.estimator.wear)

    def false_orders(self) -> int:
        """How many of the standing orders, from the latest, rest on evidence that proved false."""
        if self.reconsidering:
            return len(self.orders)
        if not (self.orders and self.group.wear.signal.withdraw_orders):
            return 0
        seen = self.assess()
        false = (order.false(seen, self.track.age) for order in reversed(self.orders))
        return sum(takewhile(bool, false))

    def remarks(self) -> Payload:
        """What people have said of it, as fields of the decision."""
        acknowledged = bool(self.orders) and self.orders[-1].acknowledged
        return {"acknowledged": acknowledged, "snoozed_until": clock.iso(self.snoozed_until)}

    def _order_id(self, action: str) -> str:
        """The same whenever and however the order came about."""
        again = (self.withdrawals,) if self.withdrawals else ()
        line = self.line
        return identifier(
            self.name, line.life, float(line.origin), action, self.track.repaired, *again
        )

    def time_at(self, age: float | None) -> float | None:
        """Epoch seconds at an age of this life; None for a usage counter."""
        line = self.line
        if age is None or not line.unit or (line.opened == "guess" and not line.origin):
            return None
        return line.origin + age * line.unit - line.offset

    def date_of(self, age: float, present: float) -> float | None:
        """As ``time_at``, but for a counter an estimate from its rate of use, if that is known.

        ``present`` is the age at the latest inspection.
        """
        if self.calendar:
            return self.time_at(age)
        time, seconds = usage.calendar(self.use, self.group)
        return time + (age - present) * seconds if seconds > 0 else None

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

    def note_use(self, received: float | None) -> None:
        if not self.calendar:
            self.use = usage.after(self.use, received, self.line.last)

    def succeed(self, old: "Asset") -> None:
        """Take over from the state that this one has been rebuilt to replace."""
        self.feed, self.told = old.feed, old.told
        names = {order.id: self.feed.unused_id(order.id) for order in self.orders}
        self.orders = tuple(order._replace(id=names[order.id]) for order in self.orders)
        self.calls = tuple(
            one._replace(order=names.get(one.order, one.order)) for one in self.calls
        )

    def note_damage(self) -> None:
        self.damaged = True

    def begin_life(self, watch: Watch | None = None) -> None:
        self.damaged &= self.life == 1  # a first life may only seem new, if all else was lost
        self.estimates = Estimates(Track(seed_for(self.name, self.life)), watch)
        self.orders, self.inspections, self.inspected, self.archived = (), 0, None, False
        self.withdrawals, self.held_back, self.episodes, self.snoozed_until = 0, 0, {}, None
        self.waveforms = None
        self.attend()

    def attend(self) -> None:
        """A person has dealt with it, so its next decision may lower a warning or an alarm."""
        self.attended = True

    def archive(self) -> None:
        self.archived = True

    def count_inspection(self, age: float) -> None:
        self.inspections += 1
        self.inspected = age

    def note_repair(self) -> None:
        # A level before the repair says nothing of those after it.
        left = (order for order in self.orders if order.action != "maintain")
        self.orders = tuple(order._replace(grounds=None) for order in left)
        self.inspected = None  # the next reading shows what the work achieved
        self.waveforms = self.waveforms and self.waveforms.after_work()
        self.attend()

    def note_waveform(self, shown: Payload) -> None:
        self.waveforms = (self.waveforms or Findings(shown, {})).after(shown)

    def dismiss_diagnosis(self) -> None:
        """A person has found no such fault."""
        self.waveforms = self.waveforms and self.waveforms._replace(dismissed=self.waveforms.fault)

    def reconsider(self) -> None:
        """Judge a standing order again at the next reading, unless it is a reported failure."""
        self.reconsidering = not self.line.failed
        self.inspected = None
        self.attend()

    def set_order(self, order: Order) -> None:
        """It supersedes the less urgent ones, which stand again if it is withdrawn."""
        same = [old for old in self.orders if old.action == order.action]
        lesser = (old for old in self.orders if URGENCY[old.action] < URGENCY[order.action])
        name = same[0].id if same else self.feed.unused_id(self._order_id(order.action))
        self.orders = (*lesser, order._replace(id=name))
        self.snoozed_until = None

    def move_order(self, replace_age: float | None) -> Order:
        """Give the standing order another date, at which it may no longer be too late."""
        moved = self.orders[-1]._replace(replace_age=replace_age, attention=None)
        self.orders = (*self.orders[:-1], moved)
        return moved

    def withdraw(self, count: int, urgency: int = 0) -> list[Order]:
        """Drop the latest orders, except those that advice this urgent would only give again."""
        gone = [old for old in self.orders[::-1][:count] if URGENCY[old.action] > urgency]
        if gone:
            self.orders = self.orders[: -len(gone)]
            self.withdrawals += 1
        return gone

    def note_looked_at(self) -> None:
        self.damaged = False

    def acknowledge(self) -> None:
        self.note_looked_at()
        if self.decision is not None and self.decision["health_cause"] == "level_shift":
            self.attend()
        self.orders = tuple(order._replace(acknowledged=True) for order in self.orders)
        self.track.explain_shift()

    def snooze(self, until: float | None) -> None:
        self.snoozed_until = until

    def count_held_back(self, held: bool) -> None:
        self.held_back = self.held_back + 1 if held else 0

    def note_attention(self, kind: str, told: bool) -> None:
        """Call it before the decision is set. An episode goes on while its attention recurs."""
        if told or not self.episode_over(kind):
            self.episodes[kind] = self.line.count
        else:
            self.episodes.pop(kind, None)

    def episode_over(self, kind: str) -> bool:
        calm = _CALM_SLOW_READINGS if self.slow else _CALM_READINGS
        goes_on = self.decision is not None and self.decision.get("attention") == kind
        return kind not in self.episodes or (
            not goes_on and self.line.count - self.episodes[kind] > calm
        )

    @property
    def slow(self) -> bool:
        """Whether one reading is worth a notice."""
        if self.group.limited or not self.watch.signals:
            return self.assess().slow
        profiles = self.route.profiles  # with no threshold, only the watch sees the readings
        signals = self.watch.signals.items()
        return all(one.validity.sampling.slow(profiles[name].settings) for name, one in signals)

    def set_decision(self, decision: Payload, worn_share: float | None) -> Payload:
        self.worn_share = worn_share
        decision["silent"] = self.silent  # an inspection alone does not end a silence
        self.prompt |= self.line.live
        self.reconsidering = False
        return self._judged(decision)

    def amend(self, changes: Payload) -> Payload:
        """The latest decision with some fields changed, and no new inspection."""
        assert self.decision is not None
        return self._judged(self.decision | changes)

    def _judged(self, decision: Payload) -> Payload:
        """Give a new decision its health, status and case, and make it the latest."""
        decision["diagnosis"] = self.waveforms and self.waveforms.diagnosis(decision)
        decision |= health.judge(decision, self, None if self.attended else self.decision)
        self.cases = case_readings.follow(self, decision)
        decision["case"] = (case := self.case) and case.summary()
        status.settle(decision, self)  # last, since the next step depends on the case
        self.decision, self.attended = decision, False
        return decision

    def dump(self) -> bytes:
        return state.dump(self, self.route.group.time_unit)

    def dump_recent(self) -> bytes:
        """What ``load`` may be given beside an older dump."""
        return state.NEWER + self.dump()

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
        asset = cls(name, route, system, stored.estimates, stored.line, **stored.fields)
        if asset.order is not None and not asset.order.id:  # the first release did not store it
            asset.orders = (asset.order._replace(id=asset._order_id(asset.order.action)),)
        if asset.decision is not None and "case" not in asset.decision:  # of an earlier release
            asset.attend()
            asset.amend({})
        asset.told = asset.cases
        return asset
