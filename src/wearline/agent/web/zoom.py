"""Which life and which ages a chart shows, and the links that lead to other views of it."""

from typing import NamedTuple
from urllib.parse import urlencode

from wearline.agent.engine.summary import AssetSummary
from wearline.agent.web import words
from wearline.agent.web.markup import Content, choices
from wearline.agent.web.plot import Range
from wearline.errors import InputError


class Zoom(NamedTuple):
    """The query of a request for a chart. None means the present life, and the whole of it."""

    life: int | None = None
    ages: Range | None = None

    @classmethod
    def of(cls, query: dict[str, str]) -> "Zoom":
        try:
            life = int(query["life"]) if "life" in query else None
            ages = (float(query["from"]), float(query["to"])) if "from" in query else None
        except (KeyError, ValueError):
            raise InputError("life must be a whole number, and from and to must be ages.") from None
        if ages and not -1e30 < ages[0] < ages[1] < 1e30:
            raise InputError("from must be an age before to.")
        return cls(life, ages)

    def link(self, name: str) -> str:
        query = {} if self.life is None else {"life": str(self.life)}
        if self.ages:
            query |= {"from": f"{self.ages[0]:.12g}", "to": f"{self.ages[1]:.12g}"}
        return f"{words.asset_link(name)}{'&' * bool(query)}{urlencode(query)}#chart"


def zoom_links(
    asset: AssetSummary, zoom: Zoom, across: Range, whole: Range, last: float
) -> Content:
    start, end = across
    width = end - start
    # At first, zooming in heads for the latest readings.
    middle = (start + end) / 2 if zoom.ages else last - width / 12
    views: dict[str, Range | None] = {"Zoom in": (middle - width / 6, middle + width / 6)}
    views["Zoom out"] = max(start - width, whole[0]), end + width
    if zoom.ages:
        views["← Earlier"] = start - width / 2, end - width / 2
        views["Later →"] = start + width / 2, end + width / 2
        views["Whole life"] = None
    if width < 1e-8 * max(abs(start), abs(end)):
        del views["Zoom in"]
    return choices({text: Zoom(zoom.life, ages).link(asset.name) for text, ages in views.items()})


def life_links(asset: AssetSummary, numbers: list[int], zoom: Zoom) -> Content:
    if len(numbers) < 2:
        return None
    place = numbers.index(zoom.life or numbers[-1])
    near = numbers[:-1][max(place - 3, 0) : place + 3]
    links = {f"Life {number}": Zoom(number).link(asset.name) for number in near}
    links["This life"] = Zoom().link(asset.name)
    return choices(links, f"Life {zoom.life}" if zoom.life else "This life")
