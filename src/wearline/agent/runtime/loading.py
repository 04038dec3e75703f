"""Merging what `wearline load` has spooled, a block at a time.

Its assets are rebuilt only when all of it is in, so that only what stands at the end is published.
Merging twice changes nothing, so after a crash it simply starts again.
"""

import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from wearline.agent.engine.asset import Asset
from wearline.agent.engine.engine import Engine
from wearline.agent.engine.journal import corrections, merge
from wearline.agent.engine.outcome import Outcome
from wearline.agent.messages import Message, Skipped
from wearline.agent.runtime.ledger import Ledger
from wearline.agent.runtime.rebuilding import SLICE_SECONDS
from wearline.agent.store import spool
from wearline.agent.store.database import Database, EndedLife

LOOK_SECONDS = 0.5  # between looks for a spool, and between reports of progress
_REPORTS_KEPT = 8
_EXAMPLES = 5  # of each reason for skipping


class Loader:
    def __init__(self, database: Database, ledger: Ledger) -> None:
        self.names: set[str] = set()
        self.merged = False
        self._database = database
        self._ledger = ledger
        self._reports: dict[str, Any] = database.note(spool.NOTE, {})
        self._path: Path | None = None
        self._steps: Iterator[list[Outcome]] = iter(())
        self._finished: list[Path] = []  # to delete, once that has been committed
        self._look_at = 0.0

    @property
    def busy(self) -> bool:
        return self._path is not None

    def start_again(self) -> None:
        """The engine has lost what was not committed, or is another one."""
        self._path, self._finished, self._look_at = None, [], 0.0
        self._reports = self._database.note(spool.NOTE, {})
        self._ledger.change.notes.pop(spool.NOTE, None)

    def committed(self) -> None:
        while self._finished:
            with suppress(OSError):
                self._finished.pop().unlink()

    def advance(self, engine: Engine) -> list[Outcome]:
        now, outcomes = time.monotonic(), []
        if self._path is None:
            if now < self._look_at:
                return []
            self._look_at = now + LOOK_SECONDS
            if not self._open(engine):
                return []
        try:
            while not self.merged and time.monotonic() < now + SLICE_SECONDS:
                step = next(self._steps, None)
                outcomes += step or []
                if step is None:
                    self.merged, self._judged = True, engine.revisions.judged
        except Exception as error:  # it must not stop the agent, at this start and every later one
            self._report["error"], self.merged = f"{type(error).__name__}: {error}", True
        done = self.merged and self.names.isdisjoint(engine.revisions.rebuilds)
        if done or now >= self._look_at:
            self._look_at = now + LOOK_SECONDS
            self._tell(engine, done)
        return outcomes

    def _open(self, engine: Engine) -> bool:
        try:
            paths = spool.waiting(self._database.path)
        except OSError:
            return False
        for path in paths:
            if not self._reports.get(path.name, {}).get("done"):
                self._path, self.merged, self._judged = path, False, 0
                self._report: dict[str, Any] = {"rows": 0, "new": 0, "skipped": {}, "examples": []}
                self._steps = self._merge(engine, path)
                return True
            if path not in self._finished:
                self._finished.append(path)
        return False

    def _tell(self, engine: Engine, done: bool) -> None:
        assert self._path is not None
        report = self._report
        report["applied"] = engine.revisions.judged - self._judged if self.merged else None
        if done:
            standing = (engine.assets[name] for name in self.names if name in engine.assets)
            report["orders"] = sum(asset.alert_id is not None for asset in standing)
            report["done"] = True
            self._finished.append(self._path)
        others = [item for item in self._reports.items() if item[0] != self._path.name]
        self._reports = dict([*others[1 - _REPORTS_KEPT :], (self._path.name, report)])
        self._ledger.change.notes[spool.NOTE] = self._reports
        if done:
            self._path, self.names, self._look_at = None, set(), 0.0

    def skip(self, name: str, skipped: Skipped, rows: int = 1) -> None:
        counts = self._report["skipped"]
        before = counts.get(skipped.reason, 0)
        counts[skipped.reason] = before + rows
        examples = self._report["examples"]
        example = f"{name}: skipped ({skipped.reason}): {skipped.detail}"
        alike = sum(f": skipped ({skipped.reason}): " in one for one in examples)
        if skipped.reason != "duplicate" and alike < _EXAMPLES and example not in examples:
            examples.append(example)

    def unused(self, name: str, skipped: Skipped) -> None:
        """The rebuild has skipped a row that was merged."""
        self._report["new"] = max(self._report["new"] - 1, 0)
        self.skip(name, skipped)

    def _merge(self, engine: Engine, path: Path) -> Iterator[list[Outcome]]:
        with closing(spool.Spool(path)) as spooled:
            self.names = {part.asset for _, part in spooled.parts()}
            for number, part in spooled.parts():
                name, own = part.asset, set[int]()
                yield self._correct(engine, part, own)
                if not part.rows:
                    continue
                merging = self._begin(engine, part, own)
                if isinstance(merging, Skipped):
                    self.skip(name, merging, part.rows)
                    self._report["rows"] += part.rows
                    continue
                for rows in spooled.blocks(number):
                    if not merging.is_into(engine.roster.journals.get(name)):
                        raise LookupError(f"{name!r} was renamed meanwhile")
                    self._report["new"] += merging.add(rows)
                    self._report["rows"] += len(rows)
                    self._ledger.touched.add(name)
                    if engine.roster.journals[name].stale:
                        engine.revisions.call_for(name)
                    yield []
                merging.finish(time.time())

    def _begin(self, engine: Engine, part: merge.Part, own: set[int]) -> merge.Merge | Skipped:
        name, roster = part.asset, engine.roster
        asset = roster.get(name) or roster.admit(Message(name, None), trial=False)
        if isinstance(asset, Skipped):
            return asset
        journal = roster.journal(asset)
        assert journal is not None
        offset = merge.alignment(journal, asset, part)
        if isinstance(offset, Skipped):
            return offset
        if part.from_scratch and not journal.whole:
            journal.forget_summary()
            self._ledger.change.lives.append(EndedLife(asset.group.name, name, None, 0, True))
            engine.revisions.call_for(name)
        return merge.Merge(journal, asset, offset, own, lambda skipped: self.skip(name, skipped))

    def _correct(self, engine: Engine, part: merge.Part, own: set[int]) -> list[Outcome]:
        """The file's corrections also apply to what the agent has, but only once."""
        roster, outcomes = engine.roster, []
        for name, entry, target, matched in part.corrections:
            if entry.kind == "renamed":
                message = entry.message(name) if roster.get(name) else None
            else:
                asset: Asset | Skipped | None = roster.get(part.asset)
                if asset is None and part.rows:
                    asset = roster.admit(entry.message(part.asset), trial=False)
                if not isinstance(asset, Asset) or (journal := roster.journal(asset)) is None:
                    self.skip(name, Skipped("bad_event", f"`{entry.kind}` is for an unknown asset"))
                    continue
                serial, message = corrections.from_file(journal, asset, entry, target, matched)
                own.add(serial)
                self._ledger.touched.add(asset.name)
            if message is not None:
                outcome = engine.revisions.correct(message)
                if outcome.skipped is not None:
                    self.skip(name, outcome.skipped)
                outcomes.append(outcome)
        return outcomes
