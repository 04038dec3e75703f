"""HTML and SVG in which text stays text: whatever is not already markup is escaped."""

import base64
import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape, unescape
from importlib.resources import files

from wearline.agent.text import printable
from wearline.version import __version__

_VOID = ("meta", "link", "input", "br")


class Markup(str):
    """Made by `tag`, or written by us. Adding or formatting it gives plain text again."""

    __slots__ = ()


Content = str | None | Iterable["Content"]


def join(*contents: Content) -> Markup:
    parts = []
    for content in contents:
        if isinstance(content, Markup):
            parts.append(content)
        elif isinstance(content, str):
            parts.append(Markup(escape(printable(content))))
        elif content is not None:
            parts.append(join(*content))
    return Markup("".join(parts))


def as_text(*contents: Content) -> str:
    """The same words for a terminal."""
    return unescape(re.sub("<[^>]*>", "", join(*contents)))


def tag(selector: str, /, *contents: Content, **attributes: str | float | None) -> Markup:
    """``tag("td.life.wide", "51 h", data_label="Life")``; an attribute of None is left out."""
    name, *classes = selector.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    listed = "".join(
        f' {key.replace("_", "-")}="{escape(printable(str(value)))}"'
        for key, value in attributes.items()
        if value is not None
    )
    if name in _VOID:
        return Markup(f"<{name}{listed}>")
    return Markup(f"<{name}{listed}>{join(*contents)}</{name}>")


def document(title: str, head: Content, body: Content) -> str:
    basics = [
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
    ]
    page = tag("html", tag("head", basics, head, tag("title", title)), tag("body", body), lang="en")
    return f"<!doctype html>\n{page}\n"


def standalone(title: str, style_sheet: str, *content: Content) -> str:
    """A page for a file, which loads nothing and runs nothing."""
    style = Markup(static("page.css") + static(style_sheet))
    digest = base64.b64encode(hashlib.sha256(style.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'sha256-{digest}'"
    head = [tag("meta", http_equiv="Content-Security-Policy", content=policy), tag("style", style)]
    header = tag("div", tag("span.brand", brand()), tag("small", f"version {__version__}"))
    body = [tag("header", header), tag("main.report", content)]
    return document(f"{title} · Wearline", head, body)


def table(header: Iterable[Content], rows: Iterable[Markup], kind: str) -> Markup:
    heads = tag("tr", (tag("th", name, scope="col") for name in header))
    return tag(f"table.{kind}", tag("thead", heads), tag("tbody", rows))


def listing(header: Sequence[str], rows: Iterable[Sequence[Content]], kind: str = "") -> Markup:
    """A table whose header is hidden on a phone, where each cell shows its own label."""

    def row(cells: Sequence[Content]) -> Markup:
        pairs = zip(header, cells, strict=True)
        return tag("tr", (tag("td", cell, data_label=name) for name, cell in pairs))

    return table(header, map(row, rows), f"listing{kind}")


def part(title: str, *content: Content, kind: str = "div.card") -> Markup:
    """A card under a heading."""
    return join(tag("h2.part", title), tag(kind, content))


def panel(*content: Content, **attributes: str) -> Markup:
    return tag("section.card.padded", content, **attributes)


def verdict(sentences: Iterable[str]) -> Markup:
    return tag("div.card.reason", (tag("p", sentence) for sentence in sentences))


def items(notes: Iterable[Content]) -> list[Markup]:
    return [tag("li", note) for note in notes]


def story(heading: Content, about: Content, *paragraphs: Content) -> Markup:
    """What an item of a journal says."""
    return tag("div", heading, tag("small", about), (tag("p", one) for one in paragraphs if one))


def range_bar(kind: str, places: Iterable[float], scale: float, mark: str = "circle") -> Markup:
    """``places`` are the start of a range, a point to mark, and the end of the range."""
    low, point, high = (f"{min(place / scale, 1):.1%}" for place in places)
    return tag(
        f"svg.bar.{kind}",
        tag("line.track", x1=0, x2="100%", y1=5, y2=5),
        tag("line.range", x1=low, x2=high, y1=5, y2=5),
        tag(mark, cx=point, cy=5, r=3.5),
        aria_hidden="true",
    )


def cards(facts: Iterable[tuple[str, Content, Content]]) -> Markup:
    """Each is a name, a headline and small print."""
    tiles = [
        tag("div.card", tag("dt", name), tag("dd", tag("b", main), tag("small", more)))
        for name, main, more in facts
    ]
    return tag("dl.tiles", tiles)


def choices(links: Mapping[str, str], chosen: str | None = None) -> Markup:
    """A row of links, by their labels."""
    row = [
        tag("a", label, href=link, aria_current="true" if label == chosen else None)
        for label, link in links.items()
    ]
    return tag("nav.choices", row)


def lines(text: str, between: Markup) -> Markup:
    """Text of several lines, whose breaks would otherwise be spelt out."""
    return Markup(between.join(map(join, text.replace("\t", " ").splitlines())))


def static(name: str) -> Markup:
    """One of our own style, script or icon files."""
    return Markup((files("wearline.agent.web") / "static" / name).read_text("utf-8"))


def brand() -> Markup:
    return join(static("icon.svg"), "Wearline")
