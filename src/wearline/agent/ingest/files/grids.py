"""From a file of any format to rows of text."""

from pathlib import Path

from wearline.agent.ingest.files.cells import Grid
from wearline.agent.ingest.files.options import FileOptions
from wearline.agent.ingest.files.read import _grid


def read_grid(path: Path, options: FileOptions) -> Grid:
    """A small file as one grid. Raises OSError, or InputError without the file's name."""
    return _grid(path, options)
