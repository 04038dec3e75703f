"""Applying a journal again from its last sound checkpoint, on a copy of the asset."""

from collections.abc import Callable, Iterator
from itertools import takewhile

from wearline.agent import clock
from wearline.agent.engine import notices, retirement, systems
from wearline.agent.engine.asset import Asset
from wearline.agent.engine.intake import Job
from wearline.agent.engine.journal import calls, recording
from wearline.agent.engine.journal.entries import (
    APPLIED,
    FIRST,
    IMPOSED,
    SENT,
    STRANDED,
    STRUCK,
    USED,
    Entry,
    Key,
)
from wearline.agent.engine.journal.journal import Journal
from wearline.agent.engine.journal.recording import DOUBTED, REFUTED
from wearline.agent.engine.outcome import Outcome, Payload
from wearline.agent.engine.timeline.feed import Feed
from wearline.agent.engine.timers import Timers
from wearline.agent.event_kinds import LIFE_EVENTS, OPENING
from wearline.agent.messages import Message, Skipped
from wearline.estimators.history import History

_STRETCH = 64  # entries between pauses, at most: about the time of one inspection
_SWEPT = 256  # entries between pauses, while a long `void` is being made
_LEFT_OUT = (*STRUCK, REFUTED, STRANDED)
_WITHDRAWN = (
    "With late messages and corrections in their place, the history no longer calls for it."
)

Steps = Iterator[Job | None]  # an inspection to make before going on, or just a chance to pause


def lives_closed(asset: Asset) -> int:
    """The number of the first life that has not ended."""
    return asset.life + asset.archived


class Rebuild:
    def __init__(self, journal: Journal, start: Callable[[bytes | None], Asset]) -> None:
        """``start`` makes the asset from a checkpoint, or as it was before any message."""
        self.journal = journal
        self.waiting: dict[int, Outcome] = {}  # for the messages that called for this, by serial
        self.cause: Outcome | None = None  # the latest of those
        # By serial: loaded entries that are skipped, and entries that no longer count.
        self.skipped: dict[int, Skipped] = {}
        self.lives: dict[int, History | None] = {}  # ended since they were last taken
        self.judged = 0  # entries applied for the first time, since that was last asked
        self.fault: Exception | None = None
        self._start = start
        self._fulfilled: set[str] = set()  # orders that were carried out
        self._notices: dict[str, Payload] = {}  # the latest of each kind
        self._steps: Steps | None = None
        self._position: Key = FIRST
        self._unread: Iterator[Entry] = iter(())

    def restart(self, start: Callable[[bytes | None], Asset]) -> None:
        self._start, self._steps = start, None

    @property
    def may_start_again(self) -> bool:
        return self._steps is None or self.journal.disturbed is not None

    def steps(self) -> Steps:
        """Carry on, or start again if what has been applied has changed meanwhile."""
        journal = self.journal
        if journal.sweeps:
            journal.sweep(_SWEPT)
            return iter((None,))
        disturbed, journal.disturbed = journal.disturbed, None
        if self._steps is None or (disturbed is not None and disturbed <= self._position):
            self._steps = self._run()
        elif disturbed is not None:
            self._unread = journal.storage.after(self._position)
        return self._steps

    def _run(self) -> Steps:
        journal = self.journal
        mark = journal.checkpoints[-1] if journal.checkpoints else None
        self.asset = asset = self._start(mark and journal.storage.checkpoint(mark.number))
        asset.feed = Feed()
        self.began = self._position = self._reached = mark.key if mark else FIRST
        self._clock = self._position[0]  # the run that the timeline has followed the clock into
        self._unread = journal.storage.after(self._position)
        self._held: Entry | None = None
        work, count = mark.work if mark else 0, 0
        while (entry := next(self._unread, None)) is not None:
            if (count := count + 1) % _STRETCH == 0:
                position, self._position = self._position, entry.key
                yield None
                self._position = position
            if entry.kind not in APPLIED or entry.status in _LEFT_OUT or self._stays_out(entry):
                continue
            journal.work = work
            settled = asset.line.quarantined is None and not retirement.is_retired(asset)
            if settled and journal.checkpoint_due and self._reached == self._position:
                journal.mark(asset, self._reached)
            self._position = entry.key
            for job in self._apply(entry):
                work += journal.retention.inspection
                yield job
            work += 1
        journal.work = work

    def _stays_out(self, entry: Entry) -> bool:
        """Two wrong times that came apart must not bear each other out by being sorted together."""
        if entry.status != DOUBTED or recording.is_near(self.asset.line, entry.at):
            return False
        later = takewhile(lambda one: one.run == entry.run, self.journal.storage.after(entry.key))
        sent = (one for one in later if one.kind in SENT)
        return all(one.status in (*_LEFT_OUT, DOUBTED) for one in sent)

    def _apply(self, entry: Entry) -> Iterator[Job]:
        asset = self.asset
        if entry.kind in IMPOSED:
            yield from self._impose(entry)
            self._reached = entry.key
            return
        message, orders = entry.message(asset.name), asset.orders
        stepped_back = entry.run > self._clock and entry.at < asset.line.last
        if (
            stepped_back
            and message.is_reading
            and not asset.line.has_seen(entry.at, message.reading)
        ):
            message = message._replace(clock_set=True)  # in time order only a restart steps back
        life = lives_closed(asset)
        earlier, job = retirement.release(asset, message)
        if earlier is not None:
            if job is not None:
                yield job
            self._account(self._held, earlier, life)
            life = lives_closed(asset)
        outcome, job = self._take(message)
        if job is not None:
            yield job
        entry = self._account(entry, outcome, life) or entry
        if entry.status in USED and entry.kind in ("reading", *OPENING):
            self._clock = entry.run
        held = asset.line.quarantined
        if held is None or held.message is message:
            self._held = held and entry
        if entry.status != DOUBTED:
            self._reached = entry.key
        if entry.kind in LIFE_EVENTS:
            self._fulfilled.update(order.id for order in orders if order not in asset.orders)

    def _take(self, message: Message) -> tuple[Outcome, Job | None]:
        try:
            return retirement.take(self.asset, message)
        except Exception as error:  # it would come up again in every later rebuild
            skipped = Skipped("internal_error", f"Wearline failed on it ({error!r}).")
            return Outcome(self.asset.name, skipped, fault=error), None

    def _account(self, entry: Entry | None, outcome: Outcome, life: int) -> Entry | None:
        if lives_closed(self.asset) > life > 0:
            self.lives[life] = outcome.ended
        self.fault = outcome.fault or self.fault
        systems.note_calls(self.asset, outcome)
        for notice in outcome.notices:
            self._notices[notice["notice"]] = notice
        if entry is None:
            return None
        self.judged += entry.status == "pending"
        judged = recording.judged(entry, self.asset, outcome)
        # It may have been struck out while its inspection was being waited for.
        if judged != entry and not (self.journal.disturbed and self.journal.disturbed <= entry.key):
            self.journal.storage.put(judged)
        if (waiting := self.waiting.get(entry.serial)) is not None:
            waiting.skipped, waiting.outlier = outcome.skipped, outcome.outlier
        elif outcome.skipped is None:
            self.skipped.pop(entry.serial, None)  # it was only held until the next bore it out
        elif entry.status in ("pending", *USED):
            self.skipped[entry.serial] = outcome.skipped
        return judged

    def _impose(self, entry: Entry) -> Iterator[Job]:
        """Judge again what a timer or the system did, since the history before it has changed."""
        asset, now = self.asset, entry.received
        if retirement.is_retired(asset):
            return
        if entry.kind == "loaded":
            asset.accept(now)  # deadlines count only for an asset that has been heard of
        elif entry.kind != "tick":
            if (
                job := systems.answer(asset, entry.field("trigger"), calls.of_entry(entry))[1]
            ) is not None:
                yield job
        elif now is not None:
            timers = Timers({asset.name: asset})
            timers.watch(asset)
            for _, outcome in timers.due(now):
                systems.note_calls(asset, outcome, now)

    def finish(self, old: Asset) -> Outcome:
        """Bring the journal up to date, and say what differs from what was last published."""
        journal, new = self.journal, self.asset
        if self._reached != FIRST:
            journal.run, journal.head = self._reached[:2]
        else:
            journal.head = clock.FIRST
        journal.stale, journal.unsaved, journal.held = False, True, self._held
        journal.ahead = recording.next_doubted(journal, self._reached)
        assert new.decision is not None
        new.succeed(old)
        decision = new.amend({"asset": new.name})
        outcome = Outcome(new.name, decision=decision, dirty=True, fault=self.fault)
        outcome.lives, outcome.open_life = self.lives, lives_closed(new)
        outcome.unused = tuple(self.skipped.values())
        for waiting in self.waiting.values():
            waiting.pending, waiting.answer = False, decision
        before, now = retirement.standing_orders(old), retirement.standing_orders(new)
        gone = [order for order in before[::-1] if order not in (*now, *self._fulfilled)]
        outcome.notices = tuple(notices.withdrawal(new, order, _WITHDRAWN) for order in gone)
        # An earlier rebuild may have put it beneath a graver order, with no alert of its own.
        if now and now[-1:] != before[-1:]:
            outcome.alert = decision | {"id": now[-1]}
        attention, was = decision.get("attention"), old.decision or {}
        alarmed = decision["health_cause"] == "alarm_level" and was.get("health") != "alarm"
        if attention in self._notices and (alarmed or attention != was.get("attention")):
            # It goes out only now, perhaps months after its cause, so it says how things stand now.
            first = self._notices[attention]
            reason = decision.get("attention_reason") or first["reason"]
            outcome.notices += (first | decision | {"reason": reason},)
        return outcome
