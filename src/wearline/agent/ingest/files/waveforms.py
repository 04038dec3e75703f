"""A vibration record from a WAV file, or from a table with a column for each axis."""

import re
import struct
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wearline import units
from wearline.agent.ingest.files import header
from wearline.agent.ingest.files.body import Body
from wearline.agent.ingest.files.cells import Grid, Table, plain, shown, tidy
from wearline.agent.ingest.files.grids import grids, naming
from wearline.agent.ingest.files.numbers import Numbers, is_number
from wearline.agent.ingest.files.options import FileOptions, names_in
from wearline.errors import InputError
from wearline.estimators.waveforms.record import MAX_AXES, MAX_SAMPLES, Array, unit_of

_WAV_MARKS = (b"RIFF", b"RIFX", b"RF64")
_LARGEST_WAV = MAX_AXES * 8 * MAX_SAMPLES + 2**20  # bytes
_TOO_LONG = f"it has more than {MAX_SAMPLES:,} samples of an axis; a few seconds are enough"
_UNIT = re.compile(r"[(\[]([^()\[\]]+)[)\]]$|[_ ](\w[^_ ]*)$")
_RISES_PER_FALL = 20  # a column that rises this much more often than it falls is a clock
_UNEVEN = 1e-3  # the share of a record's length by which rounding may put a sample's time off


class Sampled(NamedTuple):
    """What the file itself says. None where it is silent."""

    axes: dict[str, Array]
    rate: float | None
    unit: str | None


def read_waveform(path: Path, options: FileOptions) -> Sampled:
    """``options.signal_columns`` picks columns or channels, by name or by number."""
    with naming(path):
        with path.open("rb") as file:
            is_wav = file.read(4) in _WAV_MARKS
        return _wav(path, options) if is_wav else _table(path, options)


def _wav(path: Path, options: FileOptions) -> Sampled:
    """Whole numbers are read as a share of their full scale."""
    from scipy.io import wavfile

    if path.stat().st_size > _LARGEST_WAV:
        raise InputError(_TOO_LONG)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the chunks in which recorders keep their own notes
        try:
            rate, data = wavfile.read(path)
        except (ValueError, EOFError, ZeroDivisionError, UnboundLocalError, struct.error):
            raise InputError(
                "it is damaged, or compressed; save it as a PCM or float WAV"
            ) from None
    samples = (data if data.ndim > 1 else data[:, None]).astype(float)
    if data.dtype.kind != "f":
        full = 2.0 ** (8 * data.dtype.itemsize - 1)
        samples = samples / full - (data.dtype.kind == "u")
    names = [f"channel {place + 1}" for place in range(samples.shape[1])]
    places = _chosen(names, options, list(range(len(names))))
    return Sampled({names[place]: samples[:, place] for place in places}, rate, None)


def _table(path: Path, options: FileOptions) -> Sampled:
    body = Body(_limited(grids(path, options)), options)
    table = body.table
    blocks = []
    for block, unsplit in body.blocks():
        if unsplit:
            raise InputError(f"line {unsplit[0].line}: {unsplit[0].detail}")
        blocks.append(block)
    _trim(table, blocks)
    if not any(block.rows for block in blocks):
        raise InputError("it has no samples")
    if _is_cut_at_decimal_commas(table, options):
        table.names, table.separator = table.names[:1], ";"
        for block in (table, *blocks):
            block.rows = [[",".join(row)] for row in block.rows]
    numeric = [place for place in range(len(table.names)) if _mostly_numbers(table.sample(place))]
    numbers = Numbers(table, numeric, options)
    columns = {
        place: np.concatenate(
            [numbers.measures(place, b.column(place), b.lines)[0] for b in blocks]
        )
        for place in numeric
    }
    clocks = [place for place in numeric if _is_clock(columns[place])]
    rest = [place for place in numeric if place not in clocks]
    varying = [place for place in rest if len(set(columns[place][::7].tolist())) > 1]
    with_unit = [place for place in rest if _vibration_unit(table, place)]
    places = _chosen(table.names, options, with_unit or varying or rest)
    lines = np.concatenate([block.lines for block in blocks]).astype(int)
    for place in places:
        gaps = np.isnan(columns[place]) if place in columns else np.ones(1, bool)
        if gaps.any():
            raise InputError(
                f"line {lines[gaps.argmax()]} has no number in {shown(table.names[place])}, and a "
                "waveform can have no gaps; mend that line, or choose others with --columns"
            )
    stated = {_vibration_unit(table, place) for place in places}
    if len(stated) > 1:
        raise InputError("its columns are in different units; choose some with --columns")
    rates = (_rate(table, place, columns[place], lines) for place in clocks)
    rate = next(filter(None, rates), None) or _rate_from_dates(table, blocks, lines)
    names = [table.names[place] or f"column {place + 1}" for place in places]
    if len(set(names)) < len(names):
        names = [f"column {place + 1}" for place in places]
    return Sampled(
        dict(zip(names, map(columns.__getitem__, places), strict=True)), rate, stated.pop()
    )


def _limited(blocks: Iterable[Grid]) -> Iterator[Grid]:
    rows = 0
    for grid in blocks:
        rows += len(grid.rows)
        if rows > MAX_SAMPLES + header.SEARCHED_ROWS:
            raise InputError(_TOO_LONG)
        yield grid


def _trim(table: Table, blocks: list[Table]) -> None:
    """Take off the words above and below the samples. A lone column's name is among them."""

    def is_words(row: list[str]) -> bool:
        return not header.is_figure(next(filter(None, map(tidy, row)), ""))

    first, last = blocks[0], blocks[-1]
    above = [] if table.headed else list(takewhile(is_words, first.rows))
    named = [row for row in above if row[0][:1] != "#" and re.search(r"[^\W\d]", "".join(row))]
    if named:
        name = [tidy(cell) for cell in named[-1] if tidy(cell)]
        table.names[0], table.headed = name[0], len(name) == 1
    for part in (first, table):
        del part.rows[: len(above)], part.lines[: len(above)]
    if first.rows and not is_words(first.rows[0]):
        for part in (last, table):
            while part.rows and is_words(part.rows[-1]):
                del part.rows[-1], part.lines[-1]


def _is_cut_at_decimal_commas(table: Table, options: FileOptions) -> bool:
    """A lone column such as 0,05 and -1,2 looks like two columns of whole numbers."""
    rows = [",".join(row) for row in table.rows]
    if table.separator != "," or not all(re.fullmatch(r"-?\d+(,\d+([eE].\d+)?)?", r) for r in rows):
        return False
    told = options.decimal == "comma" or (table.headed and table.names[1:] == ["column 2"])
    return told or any(re.match(r"-0,|.*,0\d", row) for row in rows)


def _mostly_numbers(cells: list[str]) -> bool:
    return 2 * sum(map(is_number, cells)) > len(cells)


def _is_clock(column: Array) -> bool:
    """It rises nearly throughout, as a time or a sample's number does, and no vibration does."""
    steps = np.diff(column)
    return bool((steps > 0).sum() > _RISES_PER_FALL * (steps < 0).sum())


def _chosen(names: list[str], options: FileOptions, usual: list[int]) -> list[int]:
    listed = ", ".join(map(shown, names[:20]))
    known = {plain(name): place for place, name in enumerate(names)}
    known |= {str(place + 1): place for place in range(len(names))}
    asked = names_in(options.signal_columns)
    for name in asked:
        if plain(name) not in known:
            raise InputError(f"--columns: there is no {shown(name)}; it has {listed}")
    places = list(dict.fromkeys(known[plain(name)] for name in asked)) or usual
    if not 0 < len(places) <= MAX_AXES:
        raise InputError(
            f"choose 1 to {MAX_AXES} axes with --columns, by name or number; it has {listed}"
        )
    return places


def _stated_units(table: Table, place: int) -> list[str]:
    """What may be the column's unit: the end of its name, and the cells below that."""
    name, *below = map(plain, table.headings(place))
    end = _UNIT.search(name)
    return [(end[1] or end[2]) if end else name, *(cell.strip("()[]") for cell in below)]


def _vibration_unit(table: Table, place: int) -> str | None:
    for text in _stated_units(table, place):
        with suppress(InputError):
            return unit_of(text)
    return None


def _rate(table: Table, place: int, times: Array, lines: Array) -> float | None:
    """None for whole numbers with no unit: they count samples, or the ticks of some clock."""
    spans = (units.factor(text, "s") for text in _stated_units(table, place))
    unit = next((seconds for seconds in spans if seconds and seconds <= 1), None)
    if unit is None and (times == np.round(times)).all():
        return None
    return _even_rate(times * (unit or 1.0), lines)


def _rate_from_dates(table: Table, blocks: list[Table], lines: Array) -> float | None:
    for place in range(len(table.names)):
        cells = (cell for block in blocks for cell in block.column(place))
        with suppress(ValueError, TypeError):
            dates = [datetime.fromisoformat(" ".join(cell.split())) for cell in cells]
            if dates[-1] > dates[0] and any(date.microsecond for date in dates):
                return _even_rate(np.array([(d - dates[0]).total_seconds() for d in dates]), lines)
    return None


def _even_rate(times: Array, lines: Array) -> float:
    if np.isnan(times).any():
        line = lines[np.isnan(times).argmax()]
        raise InputError(f"line {line} has no time that can be read; mend that line")
    steps, span = np.diff(times), times[-1] - times[0]
    off = np.abs(times - np.linspace(times[0], times[-1], len(times)))
    if not (span > 0 and off.max() <= max(_UNEVEN * span, span / len(steps))):
        line = lines[1 + np.abs(steps).argmax()]
        raise InputError(
            f"line {line}: the samples are not evenly spaced in time; a file must hold one "
            "unbroken record"
        )
    return float(f"{len(steps) / span:.6g}")
