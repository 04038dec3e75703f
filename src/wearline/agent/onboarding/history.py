"""From a history file to the ``[history]`` table that reads it."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from wearline.agent.ingest import roles
from wearline.agent.ingest.files import headings, names, tags, work
from wearline.agent.ingest.files.body import Body
from wearline.agent.ingest.files.cells import NOTHING, Table, plain, shown, tidy
from wearline.agent.ingest.files.columns import Columns
from wearline.agent.ingest.files.finding import find_frame
from wearline.agent.ingest.files.grids import grids, naming
from wearline.agent.ingest.files.layout import Layout
from wearline.agent.ingest.files.options import FileOptions
from wearline.agent.ingest.files.progress import keep_quiet
from wearline.agent.ingest.files.read import scan
from wearline.agent.onboarding.survey import Draft, Survey
from wearline.errors import InputError
from wearline.estimators import quantities

_CHOOSE_NUMBERS = ("value_column", "signal_columns", "condition_columns", "wide")
_PLACES = {(word,) for word in roles.QUALIFIERS}


def study(path: Path, options: FileOptions, draft: Draft, survey: Survey) -> None:
    """Flags in ``options`` stand. The file is then read as `load` will read it."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is read more than once, so it must be an ordinary file.")
    quiet = replace(options, note=keep_quiet)
    with naming(path):
        found = _flags(path, quiet, draft)
    recording = scan(path, replace(options, **found))
    survey.add(recording)
    draft.facts |= recording.facts
    found.pop("fact_columns", None)  # they go to the register
    draft.history |= found


def _flags(path: Path, options: FileOptions, draft: Draft) -> dict[str, Any]:
    flags: dict[str, Any] = {}
    table = Body(grids(path, options), options).table
    if work.is_list_of_work(Columns(table), options):
        raise InputError("it lists work, not readings; give `init` the readings, and `load` both")
    if any(name.startswith("waveform.") for name in table.names):
        return flags  # its signals are the features that are worked out from each waveform
    chosen = any(getattr(options, key) for key in _CHOOSE_NUMBERS)
    if not (chosen or options.tags) and (pattern := _tag_pattern(table, options)):
        draft.guessed.append(f"A tag such as {shown(pattern[1])} names an asset and a signal.")
        flags["tags"], options = pattern[0], replace(options, tags=pattern[0])
        table = Body(grids(path, options), options).table
    added = tags.SIGNAL if options.tags and table.names[-1] == tags.SIGNAL else None
    series = options.series_column or added or (None if chosen else _series_column(table))
    layout, columns = find_frame(table, replace(options, series_column=series))
    if not names.says_date(heading := table.names[layout.parts[0].time[0]]):
        unit = names.time_unit(table.headings(layout.parts[0].time[0]))
        draft.time_unit = "cycles" if "cycle" in heading.lower() else unit if unit != "ms" else None
    if not chosen and layout.series is not None:
        flags |= {"series_column": series} | _chosen(_labelled(columns, layout.series), draft)
    elif not (chosen or layout.signals):
        flags |= _from_headings(columns, layout, draft)
    if facts := _facts(columns, layout) if options.fact_columns is None else []:
        flags["fact_columns"] = facts
    return flags


def _tag_pattern(table: Table, options: FileOptions) -> tuple[str, str] | None:
    """The pattern, and an example of it, where tags are such as P101.Vibration."""
    columns = Columns(table)
    if options.asset_column or options.asset_name or columns.best("asset", names.OURS):
        return None
    named = columns.best("asset", names.SYNONYM)
    if named:
        found = list(dict.fromkeys(map(tidy, table.column(named[0]))))
    else:
        found = [table.names[place] for place in columns.where(columns.is_numeric)]
    if any(name.lower().startswith(("values.", "conditions.")) for name in found):
        return None
    for pattern in tags.candidates(found):
        parts = tags.TagPattern(pattern).split
        split = {tag: it for tag in found if (it := parts(tag))}
        assets = {asset for asset, _ in split.values()}
        measured = [tag for tag, (_, signal) in split.items() if roles.is_quantity(signal)]
        # "DE vibration" and "NDE vibration" are one machine's, and so is "Bearing 1 temperature".
        places = any(
            roles.is_what_not_whose(a) or quantities.words(a)[:1] in _PLACES for a in assets
        )
        alike = bool(named) or (len(assets) > 1 and len(split) >= 2 * len(assets))
        if alike and not places and len(split) > len(found) / 2 and len(measured) >= len(split) / 2:
            return pattern, measured[0]
    return None


def _series_column(table: Table) -> str | None:
    """In a table of asset, time, parameter and value, the parameter's."""
    columns = Columns(table)
    values = columns.best("value", names.SYNONYM)
    found = columns.where(
        lambda place: (
            columns.is_label(place)
            and len(set(table.column(place))) > 1
            and columns.holds(place, roles.is_what_not_whose)
            and not columns.holds(place, lambda cell: any(map(str.isdigit, cell)))
        )
    )
    others = [p for p in found if columns.best("asset", names.SYNONYM) != [p]]
    return table.names[others[0]] if values and others else None


def _labelled(columns: Columns, series: int) -> dict[str, roles.Number]:
    table, cells = columns.table, defaultdict[str, list[str]](list)
    value, *_ = (
        columns.best("value", names.SYNONYM) or columns.where(columns.is_numeric) or [series]
    )
    for label, cell in zip(table.column(series), table.column(value), strict=True):
        cells[tidy(label)].append(cell)
    return {label: headings.described(label, own) for label, own in cells.items() if label}


def _from_headings(columns: Columns, layout: Layout, draft: Draft) -> dict[str, Any]:
    plain_values = [
        p for p in columns.best("value", names.SYNONYM) if not roles.kind_of(columns.free[p])
    ]
    value = columns.table.names[columns.take(plain_values)[0]] if len(plain_values) == 1 else None
    numbers = headings.free_numbers(columns)
    labels = [number.label for number in numbers.values()]
    alike = names.are_siblings(labels) and not roles.is_what_not_whose(labels[0])
    if not layout.asset and (alike or len(layout.parts) > 1):
        return {}  # each column is an asset, which needs no flag
    if value is None:
        return _chosen(numbers, draft)
    # Beside a column that says it is the reading, others are at most conditions.
    verdicts = roles.judge(numbers | {value: roles.Number("wear", [])})
    conditions = [name for name in numbers if verdicts[name].role == roles.CONDITION]
    draft.left_out += [
        f"Column {shown(name)}: the reading is in column {shown(value)}."
        for name in numbers
        if name not in conditions
    ]
    return {"value_column": value} | ({"condition_columns": conditions} if conditions else {})


def _chosen(numbers: dict[str, roles.Number], draft: Draft) -> dict[str, Any]:
    flags: dict[str, list[str]] = {}
    for name, role in draft.judged(numbers).items():
        flags.setdefault(f"{role}_columns", []).append(name)
    if "signal_columns" not in flags:
        raise InputError(
            "none of its numbers looks like a sign of wear; name them with --signal-columns"
        )
    return flags


def _facts(columns: Columns, layout: Layout) -> list[str]:
    """Columns of text that never changes for an asset, such as its area."""
    table = columns.table
    assets = list(zip(*map(table.column, layout.asset), strict=True))

    def is_fact(place: int) -> bool:
        pairs = zip(assets, table.column(place), strict=False)
        said = {
            (asset, plain(cell).rstrip(".")) for asset, cell in pairs if plain(cell) not in NOTHING
        }
        return (
            0 < len(said) == len({asset for asset, _ in said})
            and columns.is_label(place)
            and not (columns.is_numeric(place) or roles.kind_of(table.names[place]))
            and columns.matches(table.names[place], loosely=False) == [place]
        )

    return [table.names[place] for place in columns.where(is_fact)]
