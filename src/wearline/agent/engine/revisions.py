"""Changes to the past: corrections, and the rebuilds that they and late messages call for."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import islice

from wearline.agent.engine import inspecting, notices, retirement
from wearline.agent.engine.asset import Asset
from wearline.agent.engine.intake import Job
from wearline.agent.engine.journal import corrections, recording
from wearline.agent.engine.journal.entries import STRUCK
from wearline.agent.engine.journal.journal import Journal
from wearline.agent.engine.journal.rebuild import Rebuild
from wearline.agent.engine.outcome import Outcome
from wearline.agent.engine.roster import Roster
from wearline.agent.messages import Message, Skipped
from wearline.errors import InputError

AT_ONCE = 128  # rebuilds that share their inspections; more take more memory, and longer pauses


class Revisions:
    def __init__(self, roster: Roster) -> None:
        self.rebuilds: dict[str, Rebuild] = {}  # of each stale asset
        self._roster = roster

    def call_for(self, name: str, cause: Outcome | None = None, serial: int | None = None) -> None:
        """The asset is stale. ``cause`` awaits the verdict on the entry ``serial``, if given."""
        if (rebuild := self.rebuilds.get(name)) is None:
            rebuild = Rebuild(self._roster.journals[name], partial(self._roster.make, name))
            self.rebuilds[name] = rebuild
        rebuild.cause = cause or rebuild.cause
        if cause is not None and serial is not None:
            rebuild.waiting[serial] = cause
            cause.late = cause.pending = True

    def correct(self, message: Message) -> Outcome:
        """Take an `undo`, a `void` or a `renamed`."""
        name, asset = message.asset, self._roster.get(message.asset)
        if asset is None:
            detail = f"`{message.event}` is for an asset that is known; check its name"
            return Outcome(name, Skipped("bad_event", detail, message.line))
        journal = self._roster.journal(asset)
        if journal is None:
            detail = f"`{message.event}` needs a journal, and none is kept here"
            return Outcome(name, Skipped("bad_event", detail, message.line))
        if recording.has_twin(journal, message, None):
            detail = f"this `{message.event}` event has come before"
            return Outcome(name, Skipped("duplicate", detail, message.line))
        outcome = Outcome(name)
        if message.event == "renamed":
            outcome = self._rename(asset, message, (message.details or {}).get("name"))
            if outcome.skipped is None:
                details = {**(message.details or {}), "was": name}
                corrections.note(journal, asset, message._replace(details=details))
            return outcome
        if message.event == "void":
            outcome.skipped = corrections.void(journal, asset, message)
        elif isinstance(entry := corrections.target(journal, asset, message), Skipped):
            outcome.skipped = entry
        else:
            if entry.kind == "renamed":
                outcome = self._rename(asset, message, entry.details["was"])
            if outcome.skipped is None:
                corrections.undo(journal, asset, message, entry)
        if outcome.skipped is None and journal.stale:
            self.call_for(outcome.asset, outcome, journal.serial)
        return outcome

    def _rename(self, asset: Asset, message: Message, name: str | None) -> Outcome:
        roster, old = self._roster, asset.name
        problem = None
        if name is None:
            problem = "`renamed` needs the new `name`"
        elif roster.get(name) is not None:
            problem = f"there is an asset {name!r} already; `wearline load` can merge two histories"
        elif refusal := roster.refusal(message._replace(asset=name)):
            return Outcome(old, refusal)
        else:
            try:
                renamed = roster.make(name, asset.dump())
            except InputError:
                problem = f"the group that takes {name!r} counts ages in another time_unit"
        if problem is not None or name is None:
            return Outcome(old, Skipped("bad_event", problem or "", message.line))
        roster.journals[name] = roster.journals[old]
        roster.evict(old)
        roster.keep(renamed)
        if (rebuild := self.rebuilds.pop(old, None)) is not None:
            rebuild.restart(partial(roster.make, name))
            self.rebuilds[name] = rebuild
        outcome = Outcome(name, dirty=True, former_name=old)
        if renamed.decision is not None:
            outcome.decision = renamed.amend({"asset": name})
            before, now = retirement.standing_order(asset), retirement.standing_order(renamed)
            if before is not None and before != now:
                reason = f"The asset is now called {name}, and its order is under that name."
                outcome.notices = (notices.withdrawal(asset, before, reason),)
                outcome.alert = outcome.decision | {"id": now}
        return outcome

    def advance(self, names: Iterable[str], enough: Callable[[], bool]) -> list[Outcome]:
        """Work on these rebuilds, the first ones first, until they are done or it is ``enough``."""
        outcomes: list[Outcome] = []
        queue = iter(names)
        running: dict[str, Rebuild] = {}
        while True:
            running |= {name: self.rebuilds[name] for name in islice(queue, AT_ONCE - len(running))}
            if not running:
                return outcomes
            jobs = []
            for name, rebuild in list(running.items()):
                step = next(rebuild.steps(), rebuild)
                if isinstance(step, Job):
                    jobs.append(step)
                elif step is not None:
                    del running[name]
                    outcomes.append(self._finish(name))
            inspecting.inspect(jobs)
            if enough():
                break
        for name, rebuild in running.items():
            if rebuild.lives:  # a checkpoint beyond them is about to be stored
                outcomes.append(Outcome(name, lives=rebuild.lives))
                rebuild.lives = {}
        return outcomes

    def settle(self, names: Iterable[str] | None, enough: Callable[[], bool]) -> None:
        """The same, with each outcome added to its cause's. None means all, and any that follow."""
        while chosen := [name for name in names or self.rebuilds if name in self.rebuilds]:
            causes = {name: self.rebuilds[name].cause for name in chosen}
            for outcome in self.advance(chosen, enough):
                if (cause := causes[outcome.asset]) is not None:
                    cause.rebuilt += (outcome,)
            if names is not None:
                return

    def _finish(self, name: str) -> Outcome:
        roster, rebuild = self._roster, self.rebuilds.pop(name)
        old, new = roster.get(name), rebuild.asset
        assert old is not None
        if new.decision is None:
            inspecting.inspect([Job(new, Outcome(name))])
            new.amend({"life": 1, "reason": "No reading of this asset stands."})
        outcome = rebuild.finish(old)
        roster.keep(new)
        for notice in outcome.notices:
            if notice["notice"] == "withdrawn" and new.system is not None:
                for part in roster.parts(new.system):
                    if (journal := roster.journals.get(part.name)) is not None:
                        self._leave(part.name, journal, notice["alert_id"], rebuild.cause)
        inspecting.share(roster, new, outcome)
        return outcome

    def _leave(self, name: str, journal: Journal, order: str, cause: Outcome | None) -> None:
        """A part that joined an order since withdrawn is judged again without it."""
        for entry in journal.storage.notable():
            standing = entry.status not in STRUCK and entry.key > journal.floor
            if entry.kind == "joined" and entry.field("order") == order and standing:
                corrections.strike(journal, entry, None)
                self.call_for(name, cause)
