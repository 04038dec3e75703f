"""Merging an asset's history from a file into its journal, which may hold some of it."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from wearline.agent.engine.asset import Asset
from wearline.agent.engine.journal import late, recording, repeats
from wearline.agent.engine.journal.entries import FIRST, LAST, STRANDED, STRUCK, Entry, Key
from wearline.agent.engine.journal.journal import Journal
from wearline.agent.engine.timeline import jumps
from wearline.agent.engine.timeline.readings import is_dated
from wearline.agent.event_kinds import OPENING
from wearline.agent.messages import LIFE_EVENTS, Skipped

_SAMPLED = 4  # readings at the start of a run, by which it is recognised in the journal
_SAME_MOMENT = 2e-6  # seconds: a date is written to the microsecond
_PLACED = ("reading", *LIFE_EVENTS)


@dataclass
class Part:
    """What one file holds of one asset. Its runs count from 0."""

    asset: str
    from_scratch: bool = False  # what the journal knows only as a summary is to be given up
    rows: int = 0
    first: Entry | None = None
    last: Entry | None = None
    samples: list[Entry] = field(default_factory=list)  # of its first and last runs
    # Each with the asset that it names, the event that it undoes, and whether it has found
    # something to correct within the file.
    corrections: list[tuple[str, Entry, Entry | None, bool]] = field(default_factory=list)

    def add(self, row: Entry) -> None:
        self.rows += 1
        if row.kind not in _PLACED:
            return
        self.first, self.last = self.first or row, row
        samples = self.samples
        if row.kind == "reading" and (len(samples) < _SAMPLED or samples[-_SAMPLED].run != row.run):
            samples.append(row)
            if len(samples) > 4 * _SAMPLED:
                del samples[2 * _SAMPLED]

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Part":
        part = cls(**data)
        part.first, part.last = (one and Entry(*one) for one in (data["first"], data["last"]))
        part.samples = [Entry(*one) for one in part.samples]
        part.corrections = [
            (name, Entry(*entry), target and Entry(*target), matched)
            for name, entry, target, matched in part.corrections
        ]
        return part


def alignment(journal: Journal, asset: Asset, part: Part) -> int | Skipped:
    """Which of the journal's runs the file's first run is, or why the file does not fit.

    A counter that restarts has the same counts in every run. Readings that both hold settle it. If
    there are none, the counts and the events at both ends show whether the file comes before the
    journal, within its latest life, or after it.
    """
    line, first, last = asset.line, part.first, part.last
    if first is None or last is None:
        return journal.run
    dated = last.dated or is_dated(last.at, asset.group)
    dated &= bool(line.unit) or not line.has_large_counts
    if line.sure and part.samples and dated != bool(line.unit):
        kinds = ("usage counts", "dates")
        detail = f"the file has {kinds[dated]}, but the asset's times are {kinds[not dated]}"
        return Skipped("bad_time", detail)
    oldest = next((one for one in journal.storage.after() if one.kind in _PLACED), None)
    if dated or oldest is None:
        return journal.run - (last.run if dated or not journal.whole else 0)
    votes = _votes(journal, part, oldest.run)
    best = max(votes, key=lambda offset: (votes[offset], offset == oldest.run), default=None)
    if best is not None and votes[best] > 0:
        return best
    newest = next(one for one in journal.storage.before() if one.kind in _PLACED)
    before, after = last.at <= oldest.at, first.at >= journal.head
    closed = last.kind in ("failed", *OPENING) or (first.kind in OPENING and first.at <= oldest.at)
    one_life = not last.run and journal.run not in votes
    if one_life and (after or (before and oldest.run == journal.run) or not closed):
        return journal.run
    if oldest.received is None and (after or first.kind in OPENING or newest.kind in OPENING):
        return journal.run + (not after)  # files are loaded oldest first
    if before or last.kind in OPENING or oldest.kind in OPENING:
        return oldest.run - last.run - (not before)
    if one_life and last.kind != "failed":
        return journal.run
    return Skipped(
        "late",
        "the file's counts overlap the agent's, with other readings. If they are of an earlier "
        "part, end the file with a `replaced` row; to correct readings, `void` them first",
    )


def _votes(journal: Journal, part: Part, oldest: int) -> Counter[int]:
    """For each possible first run: the file's samples that agree, less those that do not."""
    votes = Counter[int]()
    for run in range(oldest, journal.run + 1):
        for sample in part.samples:
            there = [one for one in journal.at(run, sample.at) if one.kind == "reading"]
            if any(map(sample.says_the_same, there)):
                votes[run - sample.run] += 1
            elif any(one.status not in STRUCK for one in there):
                votes[run - sample.run] -= 1
    return votes


class Merge:
    def __init__(
        self,
        journal: Journal,
        asset: Asset,
        offset: int,
        own: set[int],
        report: Callable[[Skipped], None],
    ) -> None:
        """``own`` has the serials of the file's corrections: what they struck out may come anew."""
        self._journal = journal
        self._asset = asset
        self._offset = offset
        self._own = own
        self._report = report
        self._begun = journal.serial
        self._head = journal.run, journal.head

    def is_into(self, journal: Journal | None) -> bool:
        return journal is self._journal

    def add(self, rows: list[Entry]) -> int:
        """Returns how many were new."""
        journal, added, earliest = self._journal, 0, LAST
        following = FIRST  # the journal's next entry: rows before it need no look-up
        for row in rows:
            serial = journal.serial + 1
            entry = Entry(row.run + self._offset, row.at, serial, serial, *row[4:])
            slack = _SAME_MOMENT * row.dated
            start = entry.run, entry.at - slack, -1.0
            if (entry.run, entry.at + slack) >= following[:2]:
                found = next(journal.storage.after(start), None)
                following = LAST if found is None else found.key
            tied = self._tied(start, entry.at + slack, following)
            if (skipped := self._refusal(entry, tied)) is not None:
                self._report(skipped)
                continue
            entry = late.ranked(journal, entry, tied) if tied else entry
            journal.serial = serial
            journal.storage.put(entry)
            added, earliest = added + 1, min(earliest, entry.key)
            journal.run, journal.head = max((journal.run, journal.head), entry[:2])
        if added:
            journal.disturb(earliest)
            if journal.stranded:
                journal.stranded = [journal.stranded[0], min(journal.stranded[1], earliest[1])]
        return added

    def finish(self, now: float) -> None:
        """Have work that a history plans for a later day fall due then."""
        journal = self._journal
        if (journal.run, journal.head) > self._head and journal.stale:
            journal.append("loaded", None, self._asset, now)

    def _tied(self, start: Key, end: float, following: Key) -> list[Entry]:
        if following[:2] > (start[0], end):
            return []
        found = self._journal.storage.after(start)
        tied = takewhile(lambda one: one[:2] <= (start[0], end), found)
        known = (one for one in tied if one.serial <= self._begun or one.received is not None)
        return [one for one in known if one.status != STRANDED]  # a file settles that doubt

    def _refusal(self, entry: Entry, tied: list[Entry]) -> Skipped | None:
        journal, line = self._journal, self._asset.line
        for other in filter(entry.says_the_same, tied):
            if other.status not in STRUCK:
                return Skipped("duplicate", "")
            for_good = other.received is None or repeats.stays_struck(journal, entry, other)
            if for_good and other.struck_by not in self._own:
                detail = f"the row at {jumps.show(line, entry.at)} has come before, was then"
                return Skipped("struck_out", f"{detail} {other.status}, and stays so")
        if entry.field("id") and repeats.by_id(journal, entry.message("")):
            return Skipped("duplicate", "")
        if entry.key <= journal.floor:
            reach = recording.beyond_reach(journal, self._asset)
            return Skipped(
                "late", f"{reach}; if the files hold all before that, add --from-scratch"
            )
        return None
