"""A TOML file as editors save it: any byte-order mark, UTF-16, a Windows code page, CRLF."""

import re
import tomllib
from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any

from wearline.agent.ingest.files.encoding import STRAY, as_western, marked, unmarked_utf16
from wearline.agent.settings.table import Table
from wearline.errors import InputError

MAX_BYTES = 16 * 2**20
# What a word processor or a web page leaves in a line, and the cure. Only the line's number is
# ever shown: the line itself may hold a secret.
_SLIPS = (
    (r"[=\[,{]\s*[“”„‘’«]|[”’»]\s*$", 'it has curly quotes; retype them as straight ones: "'),
    (
        r'"[^"]*\\',
        "a backslash between double quotes starts an escape; write a Windows path in single "
        "quotes ('C:\\data\\model.json') or with forward slashes",
    ),
    (r"=\s*[−–—]\s*\d", "it has a typographic dash; retype it as a plain minus: -"),
    (r"=\s*-?\d+,\d", "write numbers with a decimal point and no thousands separator"),
    (r"=\s*-?\.\d", "write a 0 before the decimal point"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in small letters"),
    (r"^\s*[\w-]+\s*=\s*[^\W\d][^\"']*$", "put text in double quotes"),
    (r"^\s*[\w-]+\s*=\s*[\d.]+\s*[a-zA-Z%]", "write a number alone, or put the value in quotes"),
    (r"^\s*```", "delete the ``` lines, which came along from a web page"),
    (r"^\s*[\w-]+\s*:", "write key = value, with an equals sign"),
)
# Blanks that only look like spaces, outside quoted text.
_ODD_BLANKS = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|[\u00a0\u202f\u3000\u200b\ufeff]""")
# Escapes that TOML reads, but that in "C:\temp\new.db" were not meant as such.
_CONTROLS = re.compile(r"[\b\t\f\r\n]")
_PATH_KEY = re.compile(r"(^|_)(path|file|model|cert|key|ca)$")


def read_toml(path: Path | str) -> Table:
    path = Path(path)
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        twin = path.with_name(f"{path.name}.txt") if path.name else path
        renamed = isinstance(error, FileNotFoundError) and twin.is_file()
        fix = f"It was saved as {twin.name}; rename it." if renamed else "Check the path."
        raise InputError(f"cannot read {path}: {error.strerror}. {fix}") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES // 2**20} MiB; name the TOML file instead.")
    text, guessed = _decode(raw, path)
    try:
        data = _parse(text, path)
    except InputError as error:  # in Shift JIS, half a letter may be a backslash
        if guessed and not _western(text):
            raise InputError(f"{error} Or save the file as UTF-8, which it is not.") from None
        raise
    for key, value in texts_in(data):
        if _PATH_KEY.search(key) and _CONTROLS.search(value):
            raise InputError(f"{path}: in {key}, {_SLIPS[1][1]}.")
        # A comment may be misread at no cost. A pattern or a name would silently match nothing.
        if guessed and not _western(value):
            raise InputError(
                f"{path}: {key} has letters in an unknown code page. Save the file as UTF-8."
            )
    return Table(data, str(path), path.parent)


def _decode(raw: bytes, path: Path) -> tuple[str, bool]:
    """The text, and whether its code page is a guess."""
    encoding = marked(raw) or unmarked_utf16(raw) or "utf-8-sig"
    try:
        return raw.decode(encoding), False
    except UnicodeError:
        if encoding != "utf-8-sig":
            raise InputError(f"{path} is not a text file. Save it as UTF-8 text.") from None
        # A file that was edited on two machines may be UTF-8 in part.
        text = raw.decode(encoding, "surrogateescape")
        return STRAY.sub(as_western, text), True


def _western(value: str) -> bool:
    """Whether text read as Windows-1252 looks it: other scripts give runs of odd letters."""
    return not re.search(r"[^\x00-\x7f]{3}|[^\x00-\x7fÀ-ÿ°µ²€–]", value)


def _parse(text: str, path: Path) -> dict[str, Any]:
    text = re.sub(r"\r+\n?", "\n", text).rstrip("\x1a\0")
    text = _ODD_BLANKS.sub(lambda match: match[1] or " ", text)
    try:
        return tomllib.loads(text)
    except (RecursionError, ValueError) as error:
        place = re.search(r"at line (\d+)", str(error))
        lines = text.rstrip("\n").split("\n")
        number = min(int(place[1]), len(lines)) if place else len(lines)
        line = re.sub(r"\s#.*", "", lines[number - 1])
        cause = next((cure for slip, cure in _SLIPS if re.search(slip, line)), None)
        if cause is None or "overwrite" in str(error):
            cause = f"this is not valid TOML: {re.sub(r' .at (line|end).*', '', str(error))}"
        raise InputError(f"{path}, line {number}: {cause}.") from None


def texts_in(node: Any, skipped: Container[str] = (), key: str = "") -> Iterator[tuple[str, str]]:
    """Every text or path within tables and lists, with its key, unless that is ``skipped``."""
    if isinstance(node, str | Path):
        yield key, str(node)
    elif isinstance(node, dict):
        for name in (name for name in node if name not in skipped):
            yield from texts_in(node[name], skipped, name)
    elif isinstance(node, list | tuple):
        for value in node:
            yield from texts_in(value, skipped, key)
