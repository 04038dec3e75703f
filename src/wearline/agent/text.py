"""Text for terminals. What users and sensors wrote is shown, never obeyed."""

import sys
import textwrap
import unicodedata
from collections.abc import Collection, Iterable, Sequence

# Python calls these unprintable, but keyboards type them and they steer no terminal: the soft
# hyphen, the zero-width space of Thai, and the joiners of Persian, Indic scripts and emoji.
_INVISIBLE = "\u00ad\u200b\u200c\u200d\u2060"
_EMOJI = range(0x1F000, 0x1FB00)  # a phone has newer ones than Python's tables
_SHORT_NAMES = {"vel": "Velocity", "acc": "Acceleration", "temp": "Temperature", "vib": "Vibration"}


def is_writing(character: str) -> bool:
    """Whether it belongs to ordinary text, as a no-break or a Japanese space does."""
    return (
        character.isprintable()
        or unicodedata.category(character) == "Zs"
        or character in _INVISIBLE
        or ord(character) in _EMOJI
    )


def printable(text: str) -> str:
    """The text with escape sequences, line breaks and direction marks spelt out."""
    if text.isprintable():
        return text
    return "".join(c if is_writing(c) else ascii(c)[1:-1] for c in text)


def warn(text: str) -> None:
    """One line on standard error."""
    print(printable(text), file=sys.stderr, flush=True)


def remark(text: str) -> None:
    """The same under the program's name."""
    warn(f"wearline: {text}")


def figure(value: float | None, digits: int = 4) -> str:
    """A number for people: no exponent unless it is tiny or huge, and a dash for none."""
    if value is None or value != value:
        return "-"
    rounded = float(f"{value:.{digits}g}")
    return f"{value:.0f}" if 10**digits <= abs(rounded) < 1e12 else f"{rounded:.{digits}g}"


def capitalised(text: str) -> str:
    """With a capital first letter. Unlike ``str.capitalize``, it leaves the others as they are."""
    return text[:1].upper() + text[1:]


def counted(count: int, noun: str) -> str:
    """Such as "1 warning" or "1,200 warnings"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int | None = None) -> str:
    """Names within a sentence, at most so many of them.

    >>> listed(["a"]), listed(["a", "b", "c"]), listed(["a", "b", "c", "d"], most=2)
    ('a', 'a, b and c', 'a, b and 2 more')
    """
    if most is not None and len(names) > most:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def signal_label(name: str) -> str:
    """A named signal in words, to begin a sentence or head a chart.

    >>> signal_label("vel"), signal_label("oil_pressure"), signal_label("pH")
    ('Velocity', 'Oil pressure', 'pH')
    """
    words = name.replace("_", " ")
    return _SHORT_NAMES.get(name) or (capitalised(words) if name.islower() else words)


def share(part: float | None) -> str:
    """In whole per cent, and a dash for none."""
    return "-" if part is None else f"{part:.0%}"


def wrapped(text: str, bullet: str = "", columns: int = 100) -> str:
    """A printable paragraph. Its later lines are indented as far as the bullet reaches."""
    indent = " " * len(bullet)
    return textwrap.fill(printable(text), columns, initial_indent=bullet, subsequent_indent=indent)


def width(text: str) -> int:
    """Terminal cells that the text takes: two for a Chinese character, none for an accent."""
    if text.isascii():
        return len(text)
    visible = (c for c in text if not unicodedata.combining(c) and c not in _INVISIBLE)
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in visible)


def line(cells: Sequence[str], widths: Sequence[int], right: Collection[int] = ()) -> str:
    """One row of printable cells; ``right`` holds the indexes of right-aligned columns."""
    padded = []
    for index, (cell, room) in enumerate(zip(cells, widths, strict=True)):
        fill = " " * (room - width(cell))
        padded.append(fill + cell if index in right else cell + fill)
    return "  ".join(padded).rstrip()


def table(header: Sequence[str], rows: Iterable[Sequence[str]], right: Collection[int] = ()) -> str:
    """Aligned columns, with no final line break."""
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(width, column)) for column in zip(*cells, strict=True)]
    return "\n".join(line(row, widths, right) for row in cells)
