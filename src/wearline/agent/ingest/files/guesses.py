"""The time, the asset, the value and its unit, where no flag names their columns."""

from wearline.agent.ingest.files import names
from wearline.agent.ingest.files.columns import Columns
from wearline.agent.ingest.files.dates import is_date, is_time_of_day
from wearline.agent.ingest.files.numbers import is_number
from wearline.agent.ingest.files.options import FileOptions, names_in
from wearline.agent.ingest.files.units import is_unit
from wearline.errors import InputError


def _inferred(columns: Columns, role: str, places: list[int], options: FileOptions) -> list[int]:
    options.note(f"column {columns.listed(places)} is read as the {role}; see --{role}-column")
    return columns.take(places)


def _outermost(columns: Columns, places: list[int]) -> list[int]:
    """Of columns that fit equally well, those that JSON did not hold in an inner object."""
    outer = [place for place in places if "." not in columns.table.names[place]]
    return outer if outer and not columns.table.separator else places


def time(columns: Columns, options: FileOptions) -> list[int]:
    found = columns.best("time", names.CONTAINS, columns.is_timely)
    named = bool(found)
    found = _outermost(columns, found or columns.where(lambda p: columns.holds(p, is_date)))
    clocks = columns.where(lambda p: columns.holds(p, is_time_of_day))

    def is_day(place: int) -> bool:
        return columns.holds(place, is_date) or names.says_date(columns.free[place])

    if len(clocks) == 1:
        days = [p for p in found if p not in clocks] or columns.where(
            lambda p: p not in clocks and is_day(p)
        )
        sample = columns.table.sample(days[0]) if len(days) == 1 and is_day(days[0]) else []
        if sample and all(":" not in cell or cell.endswith("00:00:00") for cell in sample):
            return columns.take(days + clocks)
        found = days or found
    if len(found) != 1:
        raise columns.unclear("time", found)
    return columns.take(found) if named else _inferred(columns, "time", found, options)


def unit(columns: Columns) -> int | None:
    """The column that says which unit each reading is in. Under 'unit' there may be machines."""

    def holds_units(place: int) -> bool:
        name = columns.free[place]
        if not names.says_unit(name):
            return (
                len(set(columns.table.sample(place))) > 1
                and not names.fit(name, "asset")
                and columns.holds(place, is_unit)
            )
        machines = names.key(name) in (*names.MAYBE_ASSET, "einheit") and columns.is_label(place)
        return columns.is_filled(place) and (not machines or columns.holds(place, is_unit))

    found = columns.where(holds_units)
    named = [place for place in found if names.says_unit(columns.free[place])]
    return next(iter(columns.take((named or found)[:1])), None)


def asset(columns: Columns, time: list[int], options: FileOptions, *, split: bool) -> list[int]:
    """``split``: a series column explains why times repeat."""
    if options.asset_name is not None:
        for place in columns.take(columns.best("asset", names.OURS)):
            if len(set(filter(None, columns.table.column(place)))) > 1:
                raise InputError(
                    "--asset-name would mix the file's several assets into one; drop it"
                )
        return []

    def is_repeated_label(place: int) -> bool:
        return columns.is_label(place) and columns.repeats(place)

    found = columns.best("asset", names.SYNONYM, columns.is_label) or columns.where(
        is_repeated_label, *names.MAYBE_ASSET
    )
    if len(found) > 1:
        raise columns.unclear("asset", found, ", or join two as A+B")
    if found:
        return columns.take(found)
    found = columns.best("asset", names.CONTAINS, is_repeated_label)
    if len(found) == 1 and not columns.holds(found[0], is_number):
        return _inferred(columns, "asset", found, options)
    # No name says so. Mixing several assets into one would be the worst misreading of all.
    moments = [m for m in zip(*map(columns.table.column, time), strict=True) if any(m)]
    clashing = not split and len(set(moments)) < 0.7 * len(moments) and len(moments) > 3
    labels = columns.where(
        lambda p: (
            names.key(columns.free[p]) not in names.REMARKS
            and (clashing or not columns.holds(p, is_number))
            and columns.is_label(p)
            and _splits(columns.table.column(p))
        )
    )
    if labels and all(names.says_quantity(columns.free[place]) for place in labels):
        return []  # one asset's several quantities, which get a question of their own
    if clashing and len(labels) == 1:
        return _inferred(columns, "asset", labels, options)
    if labels or (clashing and len(moments) - len(set(moments)) > 2):
        raise columns.unclear("asset", labels, "; or --asset-name NAME if there is only one asset")
    return []


def _splits(cells: list[str]) -> bool:
    return 1 < len(set(cells)) <= len(cells) / 2 and cells.count("") < 0.1 * len(cells)


def values(
    columns: Columns, options: FileOptions, *, may_be_wide: bool, needed: bool
) -> tuple[list[int], bool]:
    """The columns of readings, and whether each is an asset."""
    wide, table = options.wide, columns.table
    found = [] if wide else columns.best("value", names.SYNONYM)
    found = [place for place in found if columns.is_filled(place)] or found
    if len(found) == 1:
        return columns.take(found), False
    numeric = columns.where(
        lambda p: (
            names.key(columns.free[p]) not in {"", *names.ROW_NUMBERS} and columns.is_numeric(p)
        )
    )
    siblings = names.are_siblings([columns.free[place] for place in numeric])
    if numeric and (wide or (siblings and may_be_wide and table.headed)):
        # A column that is empty in the sampled rows may still have readings.
        numeric += columns.where(lambda p: bool(columns.free[p]) and not table.sample(p))
        if len({columns.free[place] for place in numeric}) < len(numeric):
            raise InputError("two columns have the same name; give each asset its own")
        if not wide:
            options.note(
                f"each of the columns {columns.listed(numeric)} is read as an asset; "
                "--value-column reads only one"
            )
        return columns.take(sorted(numeric)), True
    found = found or columns.best("value", names.CONTAINS, numeric.__contains__)
    found = found or _outermost(columns, numeric)
    if len(found) == 1:
        return _inferred(columns, "value", found, options), False
    if not found and not needed:
        return [], False
    more = "; or --wide if each is an asset" if may_be_wide and found else ""
    if len(found) > 1 and not names_in(options.signal_columns):
        more += "; or --signal-columns if they are several signals of one asset"
    if 0 < len(found) < len(table.names):
        more += f". The header has {columns.listed()}"
    raise columns.unclear("value", found, more)
