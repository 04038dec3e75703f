"""Where messages become decisions, and their effects one transaction.

Nothing is acknowledged or sent before ``commit`` has succeeded. If it fails, as on a full disk,
the change is kept and tried again, and no further message is taken meanwhile.
"""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future

from wearline.agent.config.load import Config
from wearline.agent.engine.engine import Engine
from wearline.agent.engine.journal.journal import Retention
from wearline.agent.engine.outcome import Outcome
from wearline.agent.messages import Message, Skipped
from wearline.agent.runtime import basis, rollback
from wearline.agent.runtime.backlog import Backlog
from wearline.agent.runtime.commit_policy import BATCH
from wearline.agent.runtime.ledger import Ledger
from wearline.agent.runtime.loading import Loader
from wearline.agent.runtime.mending import Mender
from wearline.agent.runtime.mqtt.inbox import Inbox
from wearline.agent.runtime.rebuilding import Rebuilding
from wearline.agent.runtime.receipts import Receipts
from wearline.agent.runtime.reception import Reception
from wearline.agent.runtime.telemetry import Telemetry
from wearline.agent.store.database import Change, Database, OutboxMessage, saved_assets
from wearline.agent.store.reader import JournalReader


def engine_for(config: Config, database: Database | None = None) -> Engine:
    """With no database, journals are in memory and rebuilds are made at once."""
    most = config.limits.assets
    if database is None:
        return Engine(config.groups, config.systems, max_assets=most)
    return Engine(
        config.groups,
        config.systems,
        max_assets=most,
        storage=database.journals.new,
        retention=Retention(published=True),
        background=True,
    )


class Processor:
    def __init__(self, config: Config, database: Database, telemetry: Telemetry) -> None:
        self.database, self.telemetry = database, telemetry
        self.engine = engine_for(config, database)
        self.lock = threading.Lock()  # held while the engine changes assets
        self.reader = JournalReader(database.path)
        self.identity = database.identity
        self.receipts = Receipts(config.mqtt.status_topic)
        self.reception = Reception(config, database, telemetry)
        self.backlog = Backlog(database.sql)
        self.ledger = Ledger(config, database, telemetry)
        self._mender = Mender(database, self.ledger, telemetry.health, lambda: self.engine)
        self._loader = Loader(database, self.ledger)
        self._rebuilding = Rebuilding()
        self._uncommitted: list[Message] = []
        self._undecided: list[tuple[Message, Outcome]] = []  # until a rebuild has judged them
        self._busy = 0.0
        self._basis = basis.of(config.groups)

    def restore(self) -> None:
        """Read the stored assets. Settings that have changed since then apply as at a reload."""
        self._fill(self.engine)
        self._mend()  # first, so that no rebuild is begun across what is damaged
        changed = self._adopt(self.database.note(basis.NOTE), self.engine)
        self.review(changed.review, lambda: None)

    def _adopt(self, old: basis.Basis | None, engine: Engine) -> basis.Changes:
        """Note the settings now in force, and begin the rebuilds that they call for."""
        changed = basis.changes(old, self._basis, engine.assets)
        for name in changed.rebuild:
            engine.revisions.start_over(name)
        if old != self._basis:
            self.change.notes[basis.NOTE] = self._basis
        return changed

    def _mend(self) -> None:
        with self.lock:
            outcomes = self._mender.mend()
        self._record(outcomes)

    def _fill(self, engine: Engine) -> None:
        saved = saved_assets(self.database.sql, self.database.journals)
        if dormant := [one.name for one in saved if not self._mender.restore(engine, one)]:
            self.telemetry.log.say(
                "start",
                f"{len(dormant)} stored assets, such as {min(dormant)!r}, match no [[group]]. "
                "They are kept, and come back when one matches.",
            )

    def reconfigure(self, config: Config) -> basis.Changes:
        """Call with all committed. On InputError or sqlite3.Error nothing has changed.

        The rebuilds are begun here. ``review`` the other assets once their models are in place.
        """
        engine, old = engine_for(config, self.database), self.engine
        wanted = basis.of(config.groups)
        self._fill(engine)
        self.reception.configure(config)
        for name in old.revisions.rebuilds.keys() & engine.revisions.rebuilds.keys():
            engine.revisions.rebuilds[name].waiting = old.revisions.rebuilds.pop(name).waiting
        for name in list(old.revisions.rebuilds):
            old.revisions.abandon(name)
        before, self._basis = self._basis, wanted
        changed = self._adopt(before, engine)
        with self.lock:
            self.engine = engine
        self.ledger.configure(config)
        self._mend()
        self._loader.start_again()
        return changed

    @property
    def change(self) -> Change:
        return self.ledger.change

    @property
    def dirty(self) -> bool:
        changed = self.ledger.touched or self._rebuilding.busy or self.change
        return bool(self.reception.unacknowledged or changed or self.urgent)

    @property
    def urgent(self) -> bool:
        change = self.change
        crowded = len(self._uncommitted) >= 20 * BATCH
        waited_for = change.outbox or change.notes or change.waveforms or self.receipts.ready
        return bool(waited_for or change.forget_fingerprints or crowded)

    @property
    def busy(self) -> bool:
        """Whether ``work`` should be called again without waiting."""
        waiting = self.receipts.submitted or self.backlog
        return self._rebuilding.busy or self._loader.busy or bool(waiting)

    def submit(self, message: Message) -> Future[Skipped | None]:
        """From any thread. The result comes after the commit, and is None unless it was skipped."""
        return self.receipts.submit(message)

    def take(self, inbox: Inbox, heartbeat: Callable[[], None]) -> None:
        """Decide on one batch. ``heartbeat`` is called now and then if that takes long."""
        began = time.perf_counter()
        messages = self.reception.take(inbox, self.change, self.backlog)
        for start in range(0, len(messages), BATCH):  # one payload can hold thousands
            if start:
                heartbeat()
            self._process(messages[start : start + BATCH])
        while self.backlog.full:
            heartbeat()
            self._take_waveform()
        self._busy += time.perf_counter() - began

    def _take_waveform(self) -> None:
        name, messages = self.backlog.take(self.change.waveforms)
        for _ in range(messages.count(None)):
            self._skip(
                name, Skipped("malformed", "It was damaged while it waited in the database.")
            )
        self._process([message for message in messages if message is not None])

    def work(self) -> None:
        """A slice of what can wait: waveforms, submitted messages, loaded files, and rebuilds."""
        if self.backlog.due:
            self._take_waveform()
        self._mender.scan()
        self._mend()
        submitted = self.receipts.submitted
        if submitted:
            self._process([submitted.popleft() for _ in range(len(submitted))])
        engine, loader = self.engine, self._loader
        with self.lock:
            outcomes = loader.advance(engine)
            outcomes += self._rebuilding.advance(engine.revisions, loader.names, loader.merged)
        self._record(outcomes)
        if outcomes or (self._undecided and not engine.revisions.rebuilds):
            undecided, self._undecided = self._undecided, []
            self._count(undecided)

    def tick(self, now: float) -> None:
        with self.lock:
            outcomes = self.engine.tick(now)
        self._record(outcomes)

    def review(self, names: Sequence[str], heartbeat: Callable[[], None]) -> None:
        """Decide again with no new message, for assets whose settings have changed."""
        for start in range(0, len(names), BATCH):
            with self.lock:
                outcomes = self.engine.review(names[start : start + BATCH])
            self._record(outcomes)
            heartbeat()

    def _process(self, messages: Sequence[Message]) -> None:
        self._uncommitted += messages
        try:
            with self.lock:
                outcomes = self.engine.process(messages)
            self._account(messages, outcomes)
        except Exception:
            # Dying would not help: the broker would send the same messages at each start.
            touched = self.ledger.touched | {message.asset for message in self._uncommitted}
            with self.lock:
                rollback.to_last_commit(self.engine, self.database, self._mender, touched)
            self.ledger.discard()
            self._mend()
            self._loader.start_again()
            for message in self._uncommitted:
                self._process_alone(message)

    def _process_alone(self, message: Message) -> None:
        name, outbox = message.asset, len(self.change.outbox)
        with self.lock:
            go_back = rollback.savepoint(self.engine, name)
            try:
                self._account([message], self.engine.process([message]))
            except Exception as error:
                del self.change.outbox[outbox:]
                go_back()
                detail = f"Wearline failed on it ({error!r}). Please report this."
                failed = Outcome(name, Skipped("internal_error", detail), fault=error)
                self._account([message], [failed])

    def _account(self, messages: Sequence[Message], outcomes: Sequence[Outcome]) -> None:
        self._record(outcomes)
        answered = list(zip(messages, outcomes, strict=True))
        for message, outcome in answered:
            self.receipts.note(message, outcome)
            if outcome.pending and message.event not in ("undo", "void"):
                self._rebuilding.late(outcome.asset)
        self._count(answered)

    def _count(self, answered: Iterable[tuple[Message, Outcome]]) -> None:
        readings = events = 0
        for message, outcome in answered:
            if outcome.pending:
                self._undecided.append((message, outcome))
            elif outcome.skipped:
                self._skip(outcome.asset, outcome.skipped)
            elif message.event is None:
                readings += 1
            else:
                events += 1
        self.telemetry.metrics.readings.inc(readings)
        self.telemetry.metrics.events.inc(events)

    def _record(self, outcomes: Iterable[Outcome]) -> None:
        for outcome in outcomes:
            for effect in outcome.effects():
                self.ledger.record(self.engine, effect)
                for skipped in effect.unused:
                    if effect.asset in self._loader.names:
                        self._loader.unused(effect.asset, skipped)
                    else:
                        self._skip(effect.asset, skipped)
                if effect.fault is not None:
                    self.telemetry.failed(effect.asset, effect.fault)

    def _skip(self, asset: str, skipped: Skipped) -> None:
        self.telemetry.skipped(asset, skipped, of_asset=asset in self.engine.assets)

    def latest(self, name: str) -> OutboxMessage | None:
        asset = self.engine.assets.get(name)
        decision = asset and asset.decision
        return self.ledger.decision_message(name, decision) if decision else None

    def commit(self) -> tuple[Change, list[int]]:
        """Returns what was written, and the packet ids that may now be acknowledged."""
        began = time.perf_counter()
        self._mend()  # so that no state is stored without what is known of its damage
        change = self.ledger.commit(self.engine)
        packet_ids, self.reception.unacknowledged = self.reception.unacknowledged, []
        self._uncommitted = []
        self.receipts.committed()
        self._loader.committed()
        self._mender.start_again()
        if self._busy:
            self.telemetry.metrics.batch.observe(self._busy + time.perf_counter() - began)
            self._busy = 0.0
        return change, packet_ids
