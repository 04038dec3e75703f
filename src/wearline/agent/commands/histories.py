"""Reading the files of replay, fit, evaluate and load, and reporting the rows that are skipped."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

from wearline.agent.ingest.files.cells import listed
from wearline.agent.ingest.files.options import FileOptions
from wearline.agent.ingest.files.recording import Recording
from wearline.agent.ingest.files.several import scan_all
from wearline.agent.messages import Skipped
from wearline.agent.text import counted, warn


def add_files(parser: argparse.ArgumentParser) -> None:
    what = "readings or work orders: CSV, xlsx or JSON lines"
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help=what)


def recordings(paths: Sequence[Path], options: FileOptions) -> Iterator[Recording]:
    """Files of any size. The rows that cannot be used are reported on standard error."""
    measured: set[str] = set()
    worked_on: dict[str, Path] = {}
    for path, found in zip(paths, scan_all(paths, options), strict=True):
        with SkipReport(path) as report:
            for skipped in found.skipped():
                report(skipped)
        if found.has_readings:
            measured |= found.assets.keys()
        else:
            worked_on |= dict.fromkeys(found.assets, path)
        yield found
    if measured and (strangers := [name for name in worked_on if name not in measured]):
        warn(
            f"{worked_on[strangers[0]]}: the other files have no reading of "
            f"{counted(len(strangers), 'asset')} ({listed(strangers)}). Work counts only for an "
            f"asset of the same name, such as {min(measured)!r}; see --asset-column."
        )


class SkipReport:
    """Tells standard error of skipped rows: the first few for each reason, then a count."""

    def __init__(self, path: Path | str, shown: float = 20) -> None:
        self._path = path
        self._shown = shown
        self._counts: dict[str, int] = {}

    def __call__(self, skipped: Skipped) -> None:
        count = self._counts[skipped.reason] = self._counts.get(skipped.reason, 0) + 1
        if count <= self._shown:
            place = f"{self._path}, line {skipped.line}" if skipped.line else str(self._path)
            warn(f"{place}: skipped ({skipped.reason}): {skipped.detail}")

    def __enter__(self) -> "SkipReport":
        return self

    def __exit__(self, *_: object) -> None:
        for reason, count in self._counts.items():
            if count > self._shown:
                warn(f"{self._path}: skipped ({reason}): {count} rows in all")
