"""The live view: a table that fits the terminal, or plain lines for a pipe or a log."""

import os
import shutil
import textwrap
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from wearline.agent import text
from wearline.agent.demo.gyroscope import Gyroscope
from wearline.agent.demo.ledger import running_total
from wearline.agent.demo.wear import THRESHOLD

Line = tuple[str, str]  # text, and its colour as an SGR code

_COLOURS = {"replace": "1;33", "failed": "1;31", "notice": "35"}
_HEADER = ("asset", "age h", "last wear", "to the limit", "fails at h", "90% range", "next")
_WIDTHS = (6, 5, 9, 12, 10, 10, 14)
_RIGHT = ("age h", "last wear", "fails at h", "90% range")
_DROPPED_FIRST = ("90% range", "to the limit", "fails at h", "last wear", "age h")
_BAR = _WIDTHS[3]


class Plain:
    def __init__(self, out: TextIO, page: str, access: str = "") -> None:
        self.out, self.page, self.access = out, page, access

    @contextmanager
    def shown(self) -> Iterator[None]:
        self.tell(f"All data are simulated. Ctrl-C ends the demo. Status page: {self.page}")
        self.tell(self.access)
        yield

    def tell(self, news: str, action: str = "") -> None:
        print(text.printable(news), file=self.out, flush=True)

    def draw(self, fleet: Sequence[Gyroscope]) -> None:
        pass


class Live(Plain):
    def __init__(self, out: TextIO, page: str, access: str = "") -> None:
        super().__init__(out, page, access)
        self._news: deque[Line] = deque(maxlen=30)
        self._drawn: list[Line] = []
        self._size = (0, 0)
        self._marks = "█·" if (out.encoding or "").lower().startswith("utf") else "#."
        self._colour = not os.environ.get("NO_COLOR")

    @contextmanager
    def shown(self) -> Iterator[None]:
        self.out.write("\x1b[?1049h")  # the alternate screen, which leaves the scrollback alone
        try:
            yield
        finally:
            self.out.write("\x1b[?1049l")
            self.out.flush()

    def tell(self, news: str, action: str = "") -> None:
        if action != "continue":  # routine inspections show in the table, and would race past
            self._news.appendleft((text.printable(news), _COLOURS.get(action, "")))

    def draw(self, fleet: Sequence[Gyroscope]) -> None:
        size = shutil.get_terminal_size()
        lines = self.frame(fleet, max(size.columns - 1, 1), size.lines)
        writes = ["\x1b[?25l"]
        if size != self._size:
            self._size, self._drawn = size, []
            writes.append("\x1b[2J")
        # Only the lines that changed, so that the page's address can be selected and copied.
        for row, (line, colour) in enumerate(lines):
            if self._drawn[row : row + 1] != [(line, colour)]:
                painted = f"\x1b[{colour}m{line}\x1b[0m" if colour and self._colour else line
                writes.append(f"\x1b[{row + 1};1H{painted}\x1b[K")
        self._drawn = lines
        self.out.write("".join(writes) + "\x1b[1;1H\x1b[?25h")
        self.out.flush()

    def frame(self, fleet: Sequence[Gyroscope], columns: int, rows: int) -> list[Line]:
        def wrapped(words: str, colour: str = "", indent: str = "") -> list[Line]:
            lines = textwrap.wrap(
                words, columns, subsequent_indent=indent[: columns // 4], break_on_hyphens=False
            )
            return [(line, colour) for line in lines]

        blank = [("", "")]
        lines = wrapped("Wearline demo: simulated plant, real agent. Ctrl-C ends it.", "1")
        lines += wrapped(f"Status page: {self.page}") + wrapped(self.access) + blank
        lines += self._table(fleet, columns) + blank
        lines += wrapped(running_total([life for one in fleet for life in one.ended]), "1") + blank
        for news, colour in list(self._news):
            item = wrapped(news, colour, "  ")
            if len(lines) + len(item) > rows:
                break
            lines += item
        return (lines + blank * rows)[:rows]

    def _table(self, fleet: Sequence[Gyroscope], columns: int) -> list[Line]:
        widths = dict(zip(_HEADER, _WIDTHS, strict=True))
        for name in _DROPPED_FIRST:
            if sum(widths.values()) + 2 * (len(widths) - 1) > columns:
                del widths[name]
        right = [place for place, name in enumerate(widths) if name in _RIGHT]

        def row(cells: Sequence[str]) -> str:
            kept = [cell for name, cell in zip(_HEADER, cells, strict=True) if name in widths]
            return text.line(kept, list(widths.values()), right)[:columns]

        return [(row(_HEADER), "4")] + [
            (row(self._cells(one)), _COLOURS.get(one.stopped or "", "")) for one in fleet
        ]

    def _cells(self, gyroscope: Gyroscope) -> tuple[str, ...]:
        """What the agent last said. It knows nothing of the wear since that inspection."""
        decision = gyroscope.decision or {}
        level, life = decision.get("level"), decision.get("rul") or {}
        filled = min(max(round((level or 0) / THRESHOLD * _BAR), 0), _BAR)
        # As ages, because a life left would go stale while the gyroscope runs on.
        low, middle, high = (
            _hours(None if life.get(key) is None else decision["age"] + life[key])
            for key in ("p05", "p50", "p95")
        )
        return (
            gyroscope.name,
            _hours(gyroscope.age),
            "-" if level is None else f"{max(level, 0):.3f}",
            self._marks[0] * filled + self._marks[1] * (_BAR - filled),
            middle,
            f"{low} to {high}" if life else "-",
            next_step(gyroscope),
        )


def _hours(value: float | None) -> str:
    return "-" if value is None else f"{value:.0f}"


def next_step(gyroscope: Gyroscope) -> str:
    decision = gyroscope.decision
    if gyroscope.stopped or decision is None:
        return {"replace": "REPLACE", "failed": "FAILED"}.get(gyroscope.stopped or "", "")
    if decision["action"] in ("replace", "failed"):
        return decision["action"].upper()
    if decision["next_inspection_age"] is None:
        return f"replace at {_hours(decision['replace_age'])}"
    return f"inspect at {_hours(decision['next_inspection_age'])}"


def screen_for(out: TextIO, page: str, access: str = "") -> Plain:
    # The old Windows console prints escape sequences as they are.
    capable = os.environ.get("TERM", os.environ.get("WT_SESSION", "dumb")) != "dumb"
    return (Live if out.isatty() and capable else Plain)(out, page, access)
