"""Several series in one table: a label that says what a row measures, or a time for each tag.

Read as one, a temperature and a vibration would make a healthy fan look failed.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from wearline.agent.ingest.files import names
from wearline.agent.ingest.files.cells import SEARCHED_COLUMNS, listed, plain, shown, tidy
from wearline.agent.ingest.files.columns import Columns
from wearline.agent.ingest.files.dates import is_date, is_time_of_day
from wearline.agent.ingest.files.numbers import is_fraction, rough_number
from wearline.errors import InputError

_CLASHING = 0.2  # of an asset's rows share their time with another reading: no mere slip
_MOST_LABELS = 1000
_VERDICTS = ("status", "action", "attention", "reason")  # as `wearline history` writes them
_APART = 2  # series differ in level by this many times their own spread

_Moment = tuple[tuple[str, ...], int, tuple[str, ...]]  # the asset's cells, its life, the time's


def holding(columns: Columns, wanted: Sequence[str]) -> int | None:
    """The column whose cells, and not its name, say that a row holds one of these quantities."""
    words = set(map(plain, wanted))
    found = columns.where(
        lambda place: (
            place < SEARCHED_COLUMNS
            and not columns.is_numeric(place)
            and not words.isdisjoint(map(plain, set(columns.table.column(place))))
        )
    )
    return found[0] if found else None


def refuse_mixture(
    columns: Columns, asset: list[int], time: list[int], value: int, event: int | None
) -> None:
    """Raise if a free column splits an asset's readings into series of their own."""
    table = columns.table
    candidates = columns.where(
        lambda p: (
            p < SEARCHED_COLUMNS
            and table.names[p] not in _VERDICTS
            and 1 < len(set(table.column(p))) <= _MOST_LABELS
        )
    )
    if not candidates:
        return
    rows, levels, whose, moments = [], [], [], []
    lives: Counter[tuple[str, ...]] = Counter()  # a counter may repeat its times in the next life
    cells = table.column(value)
    events = table.column(event) if event is not None else [""] * len(cells)
    assets = zip(*map(table.column, asset), strict=True) if asset else [()] * len(cells)
    times = zip(*map(table.column, time), strict=True)
    for row, (name, moment) in enumerate(zip(assets, times, strict=True)):
        level = rough_number(cells[row])
        lives[name] += bool(events[row].strip()) or (level is None and cells[row].isalpha())
        if level is not None:
            rows.append(row)
            levels.append(level)
            whose.append(name)
            moments.append((name, lives[name], moment))
    clashes, sizes = _clashes(moments, [""] * len(rows), levels), Counter(whose)
    ranked = sorted(
        candidates, key=lambda p: (not names.says_quantity(table.names[p]), columns.is_numeric(p))
    )
    for place in ranked:
        column, heading = table.column(place), table.names[place]
        labels = [tidy(column[row]) for row in rows]
        pairs = set(zip(whose, labels, strict=True))
        if len(pairs) == len(set(whose)) or 2 * len(pairs) > len(rows) + 2:
            continue
        # Clashes that the label would resolve, by asset.
        ended = clashes - _clashes(moments, labels, levels) if clashes else clashes
        # A sensor that was exchanged gives one series under two labels, one after the other.
        together = ended.total() > 1 or _side_by_side(moments, labels)
        named = names.says_quantity(heading) and not names.fit(heading, "asset")
        named |= together and (names.says_quantity(heading) or names.says_place(heading))
        if (
            (named and not columns.holds(place, is_fraction))
            or (
                any(count > max(1, _CLASHING * sizes[name]) for name, count in ended.items())
                and not columns.holds(place, lambda cell: is_fraction(cell) or is_date(cell))
            )
            or (
                together
                and not names.is_remark(heading)
                and not columns.is_numeric(place)
                and _far_apart(whose, labels, levels)
            )
        ):
            raise _mixture(columns, asset, place, list(dict.fromkeys(labels)))


def _clashes(
    moments: list[_Moment], labels: list[str], levels: list[float]
) -> Counter[tuple[str, ...]]:
    """By asset, how many readings differ from another with the same time and label."""
    readings = Counter(moment[0] for moment, _, _ in set(zip(moments, labels, levels, strict=True)))
    return readings - Counter(moment[0] for moment, _ in set(zip(moments, labels, strict=True)))


def _side_by_side(moments: list[_Moment], labels: list[str]) -> bool:
    """Whether the spans of time of two labels overlap in some life of an asset."""
    spans: dict[object, dict[str, list[tuple[float, ...]]]] = {}
    for (asset, life, cells), label in zip(moments, labels, strict=True):
        spans.setdefault((asset, life), {}).setdefault(label, []).append(_rough_time(cells))
    for series in spans.values():
        ends = sorted((min(times), max(times)) for label, times in series.items() if label)
        if any(second[0] < first[1] for first, second in pairwise(ends)):
            return True
    return False


def _rough_time(cells: tuple[str, ...]) -> tuple[float, ...]:
    """Sorts as the time does. Day-first dates may sort wrongly, which only prompts a question."""
    if (number := rough_number(cells[0])) is not None and len(cells) == 1:
        return (number,)
    return tuple(map(float, re.findall("[0-9]{1,9}", " ".join(cells))))


def _far_apart(whose: list[tuple[str, ...]], labels: list[str], levels: list[float]) -> bool:
    """Whether some asset's readings under two labels have no likeness in level."""
    found: dict[object, dict[str, list[float]]] = {}
    for asset, label, level in zip(whose, labels, levels, strict=True):
        found.setdefault(asset, {}).setdefault(label, []).append(level)
    for series in found.values():
        spans = sorted((min(it), max(it)) for label, it in series.items() if label and len(it) > 2)
        if any(c - b > _APART * max(b - a, d - c) for (a, b), (c, d) in pairwise(spans)):
            return True
    return False


def _mixture(columns: Columns, asset: list[int], place: int, labels: list[str]) -> InputError:
    heading = columns.table.names[place]
    joined = "+".join(columns.table.names[p] or str(p + 1) for p in [*asset, place])
    first = [label for label in labels if label][:3]
    return InputError(
        f"column {shown(heading)} splits an asset's readings into several series "
        f"({listed(labels)}), which must not be read as one. Read one of them with "
        f"--value-column {_typed(first[-1])}, several as one asset's signals with "
        f"--signal-columns {_typed(','.join(first))}, or each as an asset with "
        f"--asset-column {_typed(joined)}; if they are one series, give --series-column none"
    )


def _typed(text: str) -> str:
    """As it is typed in a shell."""
    return text if re.fullmatch(r"[\w+,./-]{1,120}", text) else repr(text[:120])


def time_per_tag(columns: Columns) -> dict[int, int]:
    """For a header such as Time,P1,Time,P2: each column of readings with the place of its times."""
    table = columns.table
    times = columns.where(
        lambda p: (
            bool(names.fit(table.names[p], "time"))
            and (columns.is_timely(p) or not table.sample(p))
            and not columns.holds(p, is_time_of_day)
        )
    )
    if len(times) < 2:
        return {}
    # Each time stands before its readings, or else each after them.
    ends = [*times[1:], len(table.names)]
    if not columns.where(lambda p: p > times[-1] and bool(table.names[p])):
        ends = [-1, *times[:-1]]
    found: dict[int, int] = {}
    for time, end in zip(times, ends, strict=True):
        beside = [p for p in range(time, end, 1 if end > time else -1)[1:] if p in columns.free]
        # A tag that was off line has no number at all.
        own = list(filter(columns.is_numeric, beside)) or beside[:1]
        if not own:
            return {}
        found |= dict.fromkeys(own, time)
    # 'Time,Value,Received time,RSSI' has two clocks for one row, and no time for each tag.
    called = [table.names[place] for place in times]
    same = len({re.sub(r"\d", "", names.key(name)) for name in called}) == 1
    tagged = all(
        any(
            names.words(table.names[p]) & names.words(table.names[t])
            for p in found
            if found[p] == t
        )
        for t in times
    )
    regular = len({b - a for a, b in pairwise(times)}) == 1 and len(found) % len(times) == 0
    dated = len(times) > 2 and all(columns.holds(place, is_date) for place in times)
    return found if same or tagged or names.are_siblings(called) or (regular and dated) else {}


def tag_names(columns: Columns, pairs: dict[int, int]) -> dict[int, str]:
    """What each such column is called: by its own name, its time's, or the title above them."""
    table = columns.table
    own = {place: table.names[place] for place in pairs}
    if len(set(own.values())) == len(own):
        # 'Fan Time' beside 'Fan ValueY' is about Fan.
        short = {p: _common_start(own[p], table.names[t]) for p, t in pairs.items()}
        return short if all(short.values()) and len(set(short.values())) == len(own) else own
    for row in (table.names, *table.units, *table.remarks[-2:][::-1]):
        cells = [tidy(cell) for cell in row] + [""] * len(table.names)
        for found in (
            {p: cells[p] or cells[t] for p, t in pairs.items()},
            {p: cells[t] for p, t in pairs.items()},
        ):
            if all(found.values()) and len(set(found.values())) == len(pairs):
                return found
    raise InputError(
        "each column of readings has its own times, but they have the same name; "
        "write each one's asset in its heading"
    )


def _common_start(name: str, other: str) -> str:
    start = re.sub(r"[\W_]+[^\W_]+$", "", other)
    rest = name.removeprefix(start)
    return start if start != other and rest != name and "value" in rest.lower() else ""
