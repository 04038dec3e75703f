"""From a file of any format to rows of text. The content decides, as exports are often misnamed."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path

from wearline.agent.ingest.files import delimited, jsonl, workbook
from wearline.agent.ingest.files.cells import MAX_CELLS, MAX_COLUMNS, Grid, check_size
from wearline.agent.ingest.files.encoding import decode
from wearline.agent.ingest.files.options import FileOptions
from wearline.agent.ingest.files.progress import LARGE_BYTES, Progress, Tell, keep_quiet
from wearline.errors import InputError

CHUNK = 1 << 19  # bytes at a time; as cells in Python they take some forty times as much


def grids(
    path: Path, options: FileOptions, tell: Tell = keep_quiet, flatten: jsonl.Flatten | None = None
) -> Iterator[Grid]:
    """The file's rows, a block at a time. Raises OSError, or InputError without the file's name."""
    with path.open("rb") as file:
        first = file.read(CHUNK)
        chunks = chain([first], iter(partial(file.read, CHUNK), b""))
        if first.startswith(workbook.MARKS):
            yield from workbook.split(chunks, options, tell)
            return
        progress = Progress(tell, "reading", os.fstat(file.fileno()).st_size, LARGE_BYTES)

        def counted() -> Iterator[bytes]:
            for number, chunk in enumerate(chunks):
                progress(number * CHUNK)
                yield chunk

        texts = decode(counted(), options)
        head = next(texts, "")
        if head[:1000].lstrip().lower().startswith(("<?xml", "<html", "<!doctype", "<table")):
            raise InputError(
                "it is XML or HTML; open it in a spreadsheet and save it as .xlsx or CSV"
            )
        split = partial(jsonl.split, flatten=flatten) if jsonl.is_json(head) else delimited.split
        yield from split(chain([head], texts))


def read_grid(path: Path, options: FileOptions) -> Grid:
    """A small file as one grid. Raises as ``grids`` does."""
    whole, cells = Grid([], []), 0
    for number, grid in enumerate(grids(path, options)):
        if number == 0:
            whole.separator, whole.header_first = grid.separator, grid.header_first
        cells += sum(map(len, grid.rows))
        check_size(cells, MAX_CELLS, "cells")
        workbook.refuse_uncalculated(grid, range(MAX_COLUMNS))
        whole.rows += grid.rows
        whole.lines += grid.lines
        whole.skipped += grid.skipped
    return whole


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Whatever goes wrong with the file becomes an InputError that names it."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path}: it does not fit in memory; split it by asset") from None
