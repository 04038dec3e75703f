"""From bytes to text.

Unicode announces itself. A code page does not: the same bytes are 'Kühler' in Berlin and 'Kьhler'
in Sofia. Windows-1252 is accepted where it gives ordinary Western text; otherwise the user is
shown the alternatives.
"""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from wearline.agent.ingest.files.cells import shown
from wearline.agent.ingest.files.options import FileOptions
from wearline.errors import InputError

_MARKS = (  # UTF-32's mark starts with UTF-16's, so it goes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = (
    (b"\x1f\x8b", "compressed with gzip; unpack it first"),
    (b"SQLite format", "a database; export its readings as CSV"),
    (b"%PDF", "a PDF; export the readings as CSV or .xlsx"),
    (b"PAR1", "a Parquet file; export it as CSV"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp850", "gbk", "cp932", "cp949")
STRAY = re.compile("[\udc80-\udcff]+")  # bytes that are not UTF-8
_WESTERN = re.compile("[À-ÏÑ-Üßà-ïñ-üÿ°µ²³€£§±·ºª®™–—‘’“”…‰\xa0]{1,2}")


def decode(chunks: Iterable[bytes], options: FileOptions) -> Iterator[str]:
    """The text in pieces, with one kind of line end. They end with a line unless that is huge."""
    chunks = iter(chunks)
    first = next(chunks, b"")
    for start, what in _NOT_TEXT:
        if first.startswith(start):
            raise InputError(f"it is {what}")
    encoding = marked(first) or options.encoding or unmarked_utf16(first)
    lines, remarked = 0, False
    for number, text in enumerate(_whole_lines(_texts(chain([first], chunks), encoding))):
        if not encoding and not text.isascii() and (stray := STRAY.search(text)):
            line, word = _word_at(text, stray.start(), lines)
            text = _western(text, lines)
            if not remarked:
                options.note(
                    f"not UTF-8, so read as Windows-1252: line {line} has "
                    f"{shown(word.decode('cp1252', 'replace'))}; "
                    "if that is misspelt, give --encoding"
                )
            remarked = True
        if number == 0:
            text = text.lstrip("\ufeff")
            if len(re.findall("[\1-\6\x0e-\x19]", text[:4096])) > 20:
                raise InputError("it is not a text file; export the readings as CSV or .xlsx")
        lines += text.count("\n")
        yield text


def _texts(chunks: Iterable[bytes], encoding: str | None) -> Iterator[str]:
    try:
        "".encode(encoding or "utf-8")  # refuses codecs that are not for text, such as hex
        decoder = codecs.getincrementaldecoder(encoding or "utf-8")
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding {encoding!r} is not known; use a name such as {', '.join(_CODE_PAGES)}"
        ) from None
    reader, line = decoder("strict" if encoding else "surrogateescape"), 1
    for chunk in chain(chunks, [b""]):
        try:
            text = reader.decode(chunk, final=not chunk)
        except UnicodeError as error:
            line += chunk[: getattr(error, "start", 0)].count(b"\n")
            raise InputError(
                f"line {line} is not valid {encoding}: the file is damaged, or needs another "
                "--encoding"
            ) from None
        line += text.count("\n")
        yield text


def _whole_lines(texts: Iterable[str]) -> Iterator[str]:
    ready = ""  # held back until more follows, so that a small file is one piece
    for text in filter(None, texts):
        # A last carriage return waits, since its line feed may be in the next piece.
        end = ready.rfind("\n") + 1 or len(ready.rstrip("\r"))
        if end:
            yield _line_ends(ready[:end])
        ready = ready[end:] + text.replace("\0", "")  # left by a logger that lost power
    yield _line_ends(ready.rstrip("\x1a"))  # DOS programs end a file with Ctrl-Z


def _line_ends(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def marked(data: bytes) -> str | None:
    """The encoding that a UTF-16 or UTF-32 byte-order mark announces."""
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) < len(data[:400]) / 4 or min(even, odd) > max(even, odd) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def as_western(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _western(text: str, lines: int) -> str:
    """UTF-8 where it is that, and Windows-1252 for the rest: files are edited on both."""

    def mend(stray: re.Match[str]) -> str:
        letters = as_western(stray)
        around = (
            text[max(0, stray.start() - 1) : stray.start()] + text[stray.end() : stray.end() + 1]
        )
        in_a_word = re.search("[A-Za-z]", around) or re.fullmatch(r"[\W²³µàØø]", letters)
        if not (_WESTERN.fullmatch(letters) and around.isascii() and in_a_word):
            raise InputError(_alternatives(*_word_at(text, stray.start(), lines)))
        return letters

    return STRAY.sub(mend, text)


def _word_at(text: str, place: int, lines: int) -> tuple[int, bytes]:
    """The line and the bytes of the word there. ``lines`` came before the text."""
    before = re.split('[\r\n\t,;"]', text[max(0, place - 20) : place])[-1]
    after = re.split('[\r\n\t,;"]', text[place : place + 40])[0]
    line = lines + text.count("\n", 0, place) + 1
    return line, (before + after).encode("utf-8", "surrogateescape")


def _alternatives(line: int, word: bytes) -> str:
    readings = {page: word.decode(page, "replace") for page in _CODE_PAGES}
    choices = [f"{page} gives {shown(it)}" for page, it in readings.items() if "\ufffd" not in it]
    return (
        f"line {line} is not UTF-8, and the file does not say what it is; save it as UTF-8, or "
        f"name the code page with --encoding ({', '.join(choices)})"
    )
