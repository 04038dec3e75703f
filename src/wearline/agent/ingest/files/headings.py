"""Columns of numbers that no flag has named, described so that their roles can be judged."""

from wearline.agent.ingest import roles
from wearline.agent.ingest.files import names
from wearline.agent.ingest.files.cells import plain, shown
from wearline.agent.ingest.files.columns import Columns
from wearline.agent.ingest.files.numbers import rough_number
from wearline.agent.ingest.payloads.values import FLAGS
from wearline.errors import InputError
from wearline.estimators import quantities

_BRACKETS = str.maketrans("（）［］", "()[]")


def described(label: str, cells: list[str], unit: str = "") -> roles.Number:
    distinct = list(dict.fromkeys(cells))
    found = (FLAGS.get(plain(cell), rough_number(cell)) for cell in distinct)
    samples = [number for number in found if number is not None]
    return roles.Number(label, samples, unit, roles.is_on_or_off(distinct))


def free_numbers(columns: Columns) -> dict[str, roles.Number]:
    """By a name that finds the column again: velocity for 'Velocity (mm/s)'."""
    table, numbers = columns.table, {}
    for place, heading in columns.free.items():
        flags = columns.holds(place, lambda cell: plain(cell) in FLAGS)
        if names.key(heading) in {"", *names.ROW_NUMBERS} or not (
            flags or columns.is_numeric(place)
        ):
            continue
        spellings = (quantities.slug(names.bare(heading)), heading)
        name = next((it for it in spellings if columns.matches(it, loosely=False) == [place]), None)
        if name is None:
            raise InputError(f"two columns are named {shown(heading)}; give each its own name")
        unit = (
            names.stated_unit([text.translate(_BRACKETS) for text in table.headings(place)]) or ""
        )
        numbers[name] = described(names.bare(heading), table.column(place), unit)
    return numbers
