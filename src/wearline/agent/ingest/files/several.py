"""Several files at once, such as readings and work orders, with one set of flags."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from itertools import islice
from pathlib import Path

from wearline.agent.ingest.files.body import Body
from wearline.agent.ingest.files.cells import Table
from wearline.agent.ingest.files.columns import Columns
from wearline.agent.ingest.files.finding import find_layout
from wearline.agent.ingest.files.grids import grids
from wearline.agent.ingest.files.layout import Layout
from wearline.agent.ingest.files.options import FileOptions
from wearline.agent.ingest.files.progress import keep_quiet
from wearline.agent.ingest.files.read import scan
from wearline.agent.ingest.files.recording import Recording
from wearline.agent.ingest.files.rows import Converter
from wearline.errors import InputError

_FIRST_BLOCKS = 1  # of a file, by which it is checked: about half a megabyte


def scan_all(paths: Sequence[Path], options: FileOptions) -> Iterator[Recording]:
    """In the order given. A question about the last file comes before the first is read.

    A file's beginning may raise a question that its end settles, so a beginning that is in doubt
    only has the whole of that file read at once.
    """
    if len(paths) == 1:
        yield scan(paths[0], options)
        return
    quiet = replace(options, note=keep_quiet)
    optional = {"every_row", "work_types"}.union(*(_flags_that_fit(path, quiet) for path in paths))
    options, quiet = (replace(it, optional=it.optional | optional) for it in (options, quiet))
    layouts = {path: _first_layout(path, quiet) for path in paths}
    doubtful = [path for path, layout in layouts.items() if layout is None]
    if options.every_row and not any(it is None or it.is_work for it in layouts.values()):
        raise InputError(
            "--every-row is for a list of work orders, and each of these files seems to hold "
            "readings. Give the list on its own, or take its columns of other numbers out."
        )
    early = {path: scan(path, options) for path in sorted(doubtful, key=_size)}
    for path in paths:
        yield early.pop(path) if path in early else scan(path, options)


def _size(path: Path) -> int:
    return path.stat().st_size if path.is_file() else 0


def _beginning(path: Path, options: FileOptions) -> Table:
    if not path.is_file():  # a pipe can be read only once
        raise OSError
    return Body(islice(grids(path, options), _FIRST_BLOCKS), options).table


def _flags_that_fit(path: Path, options: FileOptions) -> set[str]:
    """A column that one file has may be missing from the others, which then find their own."""
    keys = [field.name for field in fields(options) if field.name.endswith("_column")]
    if flags := {key: text for key in keys if (text := getattr(options, key))}:
        with suppress(OSError, InputError):
            columns = Columns(_beginning(path, options))
            return {
                key
                for key, text in flags.items()
                if columns.matches(text) or all(map(columns.matches, text.split("+")))
            }
    return set()


def _first_layout(path: Path, options: FileOptions) -> Layout | None:
    """None if the file's beginning cannot be read as it stands."""
    try:
        table = _beginning(path, options)
        layout = find_layout(table, options)
        records, _ = Converter(table, layout, path.stem, options).convert(table)
    except (OSError, InputError):
        return None
    return layout if len(records) else None
