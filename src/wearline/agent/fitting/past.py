"""From the messages of some files to lives, in bounded memory however large the files are."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

from wearline.agent import clock
from wearline.agent.engine.histories import RecordedLife, histories
from wearline.agent.engine.timeline.readings import is_dated
from wearline.agent.event_kinds import CORRECTIONS, OPENING
from wearline.agent.fitting.weaving import with_work
from wearline.agent.messages import Message, Skipped
from wearline.agent.settings.groups import Group, group_of

Tell = Callable[[str], None]

# Memory against how much of a very large history is used. A fit needs far less than either.
_MOST_MESSAGES = 100_000  # held at once
_SIGNALS_PER_MESSAGE = 3  # that take as much memory as the message itself
_MOST_NUMBERS = 6_000_000  # in the lives that are kept
_GOLDEN = (5**0.5 - 1) / 2  # steps of it never fall in with a daily or any other cycle
_FIRST_KEPT = 8  # readings after an event, which settle where a life begins


class Source(Protocol):
    """One file's messages."""

    @property
    def assets(self) -> Mapping[str, int]: ...

    @property
    def facts(self) -> Mapping[str, Mapping[str, str]]: ...

    @property
    def events(self) -> Sequence[Message]: ...

    def by_asset(self) -> Iterator[Message]: ...


class Listed:
    """Messages that are in memory already, as a source."""

    def __init__(self, rows: Iterable[Message]) -> None:
        self._by_asset: dict[str, list[Message]] = {}
        for row in rows:
            self._by_asset.setdefault(row.asset, []).append(row)
        self.assets = {name: len(own) for name, own in self._by_asset.items()}
        self.events = [row for row in self.by_asset() if row.event is not None]
        self.facts: dict[str, dict[str, str]] = {}

    def by_asset(self) -> Iterator[Message]:
        return itertools.chain.from_iterable(self._by_asset.values())

    def of(self, asset: str) -> list[Message]:
        return self._by_asset.get(asset, [])


class Past(NamedTuple):
    lives: list[RecordedLife]
    dated: set[str]  # the groups whose times are dates


def _size(message: Message) -> float:
    """In memory, as a multiple of a plain reading's."""
    return 1 + (len(message.values or ()) + len(message.conditions or ())) / _SIGNALS_PER_MESSAGE


def _sampled(messages: Iterable[Message], count: int, room: float) -> Iterator[Message]:
    """One asset's messages, with an even sample of its readings if there is no room for all.

    A signal that comes seldom keeps all of its own, and so do the ends of every life.
    """
    seen: Counter[frozenset[str]] = Counter()
    conditions: dict[str, float] = {}  # from messages that were left out
    latest, since_event = None, 0
    for total, message in enumerate(messages, 1):
        share = room / (count * _size(message))
        if share >= 1 and not seen:
            yield message
            continue
        if message.event is not None:
            yield from filter(None, (latest, message))
            latest, since_event = None, 0
            continue
        conditions |= message.conditions or {}
        if message.is_reading:
            kind = frozenset(message.values or ())
            seen[kind] += 1
            since_event += 1
            latest = message._replace(conditions=dict(conditions)) if conditions else message
            share *= total / (seen[kind] * len(seen))
            if since_event <= _FIRST_KEPT or seen[kind] * _GOLDEN % 1 < share:
                yield latest
                latest = None
    if latest is not None:
        yield latest


def batches(
    sources: Sequence[Source], groups: Sequence[Group], warn: Tell
) -> Iterator[list[Message]]:
    """Whole assets at a time. Those in several files or under several names come last, together."""
    lists = [s for s in sources if _is_list_of_work(s) and len(sources) > 1]
    sources = [source for source in sources if source not in lists]
    work = Listed(event for source in lists for event in source.events)
    files = Counter(name for source in sources for name in source.assets)
    shared = {name for name, count in files.items() if count > 1}
    for event in (event for source in sources for event in source.events):
        if event.event == "renamed":
            shared |= {event.asset, (event.details or {}).get("name", "")}
    rows = sum(source.assets.get(name, 0) for source in sources for name in shared)
    batch: list[Message] = []
    pieces: list[list[Message]] = [[] for _ in sources]
    size = 0.0
    for source, piece in zip(sources, pieces, strict=True):
        for name, messages in itertools.groupby(source.by_asset(), lambda message: message.asset):
            if name in shared:
                piece += _sampled(messages, rows, _MOST_MESSAGES)
                continue
            own = list(_sampled(messages, source.assets[name], _MOST_MESSAGES))
            size += sum(map(_size, own))
            batch += with_work(own, work.of(name))
            if size > _MOST_MESSAGES / 2:
                yield batch
                batch, size = [], 0.0
    for name, rest in itertools.groupby(joined(pieces, groups, warn), lambda row: row.asset):
        batch += with_work(list(rest), work.of(name))
    yield batch


def _is_list_of_work(source: Source) -> bool:
    """Events alone, and no correction, which would refer to the rows above it in its own file."""
    events = source.events
    return len(events) == sum(source.assets.values()) and not any(
        event.event in CORRECTIONS for event in events
    )


def past_of(
    sources: Sequence[Source],
    groups: Sequence[Group],
    report: Callable[[Skipped], None],
    warn: Tell,
) -> Past:
    facts = {name: own for source in sources for name, own in source.facts.items()}
    lives: list[RecordedLife] = []
    dated: set[str] = set()
    count, numbers, every = 0, 0, 1
    for batch in batches(sources, groups, warn):
        timed = {message.asset: message for message in batch if message.is_reading}
        for life in histories(batch, groups, report):
            if life.asset in timed and _is_dated(timed[life.asset], life.group):
                dated.add(life.group.name)
            if known := {**facts.get(life.asset, {}), **life.group.facts.get(life.asset, {})}:
                life = replace(life, history=replace(life.history, facts=known))
            if count % every == 0:
                lives.append(life)
                numbers += _numbers(life)
            count += 1
            if numbers > _MOST_NUMBERS and len(lives) > 1:
                lives, every = lives[::2], 2 * every
                numbers = sum(map(_numbers, lives))
    if every > 1:
        warn(f"The history holds {count} lives; an even sample of {len(lives)} is enough.")
    return Past(lives, dated)


def _numbers(life: RecordedLife) -> int:
    history = life.history
    return len(history.ages) * (2 + len(history.signals) + len(history.conditions))


def _is_dated(message: Message, group: Group | None) -> bool:
    return group is None or is_dated(message.time or 0.0, group)


def joined(files: Iterable[list[Message]], groups: Sequence[Group], warn: Tell) -> list[Message]:
    """One asset's rows from several files, whatever order the files were named in.

    Dated rows are merged. Counters that follow each other are one life; counters that overlap
    cannot be, so each file's rows are then a life of their own.
    """
    parts: dict[str, dict[int, list[Message]]] = {}
    for number, messages in enumerate(files):
        for message in messages:
            parts.setdefault(message.asset, {}).setdefault(number, []).append(message)

    def moment(message: Message) -> float:
        return clock.seconds(message.time or 0.0)

    rows: list[Message] = []
    restarted = []
    for asset, by_file in parts.items():
        pieces = sorted(by_file.values(), key=lambda piece: moment(piece[0]))
        if len(pieces) > 1 and _is_dated(pieces[0][0], group_of(groups, asset)):
            pieces = [sorted((message for piece in pieces for message in piece), key=moment)]
        rows += pieces[0]
        for earlier, piece in itertools.pairwise(pieces):
            if moment(piece[0]) < moment(earlier[-1]):
                restarted.append(asset)
                if piece[0].event not in OPENING:
                    rows.append(Message(asset, 0.0, event="replaced", id=f"{len(rows)}"))
            rows += piece
    if restarted:
        warn(
            f"The ages of {restarted[0]!r} overlap between files, so each file's rows count as a "
            f"life of their own ({len(restarted)} such in all)."
        )
    return rows
