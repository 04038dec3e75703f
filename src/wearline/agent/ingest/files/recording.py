"""A file that has been read and put in order, from which messages are made as they are wanted."""

import json
from collections.abc import Callable, Hashable, Iterable, Iterator
from datetime import UTC, datetime
from itertools import islice, repeat

import numpy as np

from wearline.agent.ingest.files import sorting
from wearline.agent.ingest.files.progress import Progress, Tell
from wearline.agent.ingest.files.records import (
    COVARIATE,
    DATE,
    NAMED,
    NUMBER,
    VALUE,
    Array,
    Records,
)
from wearline.agent.ingest.files.sorting import Contents
from wearline.agent.ingest.files.spool import Spool
from wearline.agent.ingest.files.survey import Survey
from wearline.agent.ingest.files.waveform_rows import WaveformRows
from wearline.agent.messages import Message, Named, Skipped

_AT_A_TIME = 8192  # messages or skipped rows in memory


class SkippedRows:
    """Kept on disk too: a historian may mark millions of rows as bad."""

    def __init__(self) -> None:
        self._spool = Spool()
        self.count = 0

    def add(self, rows: Iterable[Skipped]) -> None:
        rows = iter(rows)
        while some := list(islice(rows, _AT_A_TIME)):
            self.count += len(some)
            self._spool.add(json.dumps(some).encode())

    def __iter__(self) -> Iterator[Skipped]:
        for number in range(len(self._spool)):
            yield from (Skipped(*row) for row in json.loads(self._spool.get(number)))


class Recording:
    """Iterating gives the messages, each asset's in time order, as often as needed.

    Assets stay interleaved as they were in the file, except where signals that had rows of their
    own are put together: those come one asset after another.
    """

    def __init__(
        self,
        contents: Contents,
        end_lines: Array,
        skipped: SkippedRows,
        facts: dict[str, dict[str, str]],
        tell: Tell,
        waves: WaveformRows,
    ) -> None:
        """``end_lines``: two rows, with each asset's first and last line in the file."""
        self._contents, self._end_lines = contents, end_lines
        self._skipped, self._tell = skipped, tell
        self._sizes = contents.records.sizes(len(contents.assets))
        counts = zip(contents.assets, self._sizes.tolist(), strict=True)
        self.assets = {name: count for name, count in counts if count}  # how many messages each has
        self._waves = waves
        self.facts = facts  # by asset and column

    def __len__(self) -> int:
        return len(self._contents.records)

    def __iter__(self) -> Iterator[Message]:
        return self._messages(self._contents.records)

    @property
    def has_readings(self) -> bool:
        return len(self) > len(self._contents.events)

    def skipped(self) -> Iterator[Skipped]:
        """The rows that could not be read."""
        return iter(self._skipped)

    @property
    def events(self) -> list[Message]:
        """The events alone, in the order in which iterating gives them."""
        if not self._contents.events:
            return []
        return [
            message
            for block, final in self._marked(self._contents.records)
            for message in self._made(block[block["event"] >= 0], final[block["event"] >= 0])
        ]

    @property
    def stepping_back(self) -> list[str]:
        """The assets that were not sorted, since a clock or counter may have jumped."""
        records, assets, events, signals, _ = self._contents
        strays = Survey(records, events, len(signals)).strays
        return [assets[series // 2] for series in np.flatnonzero(strays).tolist()]

    def by_asset(self) -> Iterator[Message]:
        """One asset after another, in the order of ``assets``."""
        return self._messages(sorting.by_asset(self._contents.records, self._sizes))

    def by_system(self, system_of: Callable[[str], Hashable | None]) -> Iterator[Message]:
        """Parts of a system affect each other, so their rows meet in the order of time."""
        numbers: dict[Hashable, int] = {None: 0}
        found = [
            numbers.setdefault(system_of(name), len(numbers)) for name in self._contents.assets
        ]
        if len(numbers) == 1:
            return iter(self)
        records = self._contents.records
        return self._messages(sorting.by_system(records, np.array(found), self._sizes, self._tell))

    def _marked(self, records: Records) -> Iterator[tuple[Array, Array]]:
        """Blocks, and which rows are final: an asset's latest, unless only sorting put it last, as
        it would a wrong date."""
        left = self._sizes.copy()
        for _, block in records.blocks():
            assets, from_end, counts = np.unique(
                block["asset"][::-1], return_index=True, return_counts=True
            )
            left[assets] -= counts
            rows = len(block) - 1 - from_end[left[assets] == 0]
            final = np.zeros(len(block), bool)
            final[rows] = (self._end_lines[:, block["asset"][rows]] == block["line"][rows]).any(0)
            yield block, final

    def _messages(self, records: Records) -> Iterator[Message]:
        progress, done = Progress(self._tell, "going through its rows", len(records)), 0
        for block, final in self._marked(records):
            for start in range(0, len(block), _AT_A_TIME):
                progress(done + start)
                part = slice(start, start + _AT_A_TIME)
                yield from self._made(block[part], final[part])
            done += len(block)

    def _made(self, block: Array, final: Array) -> list[Message]:
        _, assets, events, signals, conditions = self._contents
        numbers, none = block["numbers"], repeat(None)
        times = [
            datetime.fromtimestamp(time, UTC) if kind >= DATE else time if kind == NUMBER else None
            for time, kind in zip(block["time"].tolist(), block["kind"].tolist(), strict=True)
        ]
        columns = (
            map(assets.__getitem__, block["asset"].tolist()),
            times,
            _or_none(numbers[:, VALUE]),
            none,
            none,
            _or_none(numbers[:, COVARIATE]),
            none,
            block["line"].tolist(),
            final.tolist(),
            _named(signals, numbers[:, NAMED : NAMED + len(signals)]),
            _named(conditions, numbers[:, NAMED + len(signals) :]),
        )
        messages = list(map(Message, *columns))
        if self._waves:
            messages = list(map(self._waves.with_finding, messages))
        for row in np.flatnonzero(block["event"] >= 0).tolist():
            name, event_id, details = events[block["event"][row]]
            messages[row] = messages[row]._replace(event=name, id=event_id, details=details)
        return messages


def _or_none(numbers: Array) -> list[float | None]:
    boxed = numbers.astype(object)
    boxed[np.isnan(numbers)] = None
    return boxed.tolist()


def _named(names: list[str], numbers: Array) -> Iterable[Named | None]:
    if not names:
        return repeat(None)
    rows: list[Named | None] = list(map(dict, map(zip, repeat(names), numbers.tolist())))
    for row in np.flatnonzero(np.isnan(numbers).any(axis=1)).tolist():
        rows[row] = {name: x for name, x in (rows[row] or {}).items() if x == x} or None
    return rows
