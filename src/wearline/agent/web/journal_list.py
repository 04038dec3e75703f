"""An asset's journal as lists: who did what and when, and the latest readings."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from wearline.agent import clock
from wearline.agent.engine.journal.entries import PUBLISHED, STANDING, STRUCK, Entry
from wearline.agent.engine.journal.recording import DOUBTED
from wearline.agent.engine.summary import AssetSummary
from wearline.agent.event_kinds import CORRECTIONS, KINDS
from wearline.agent.text import figure, listed
from wearline.agent.web import words
from wearline.agent.web.forms import Fields, Pad
from wearline.agent.web.markup import Content, Markup, lines, story, table, tag
from wearline.agent.web.past import LATEST_READINGS
from wearline.agent.web.view import AssetDetail
from wearline.policies.words import amount

_SHOWN = 8  # entries; the rest are folded away
_MOST_SIGNALS = 3  # of one reading
_STATUSES = {"used": None, "pending": None, "set_aside": "set aside", "voided": "taken back"}


def journal(detail: AssetDetail, pad: Pad | None) -> Content:
    asset = detail.summary
    items = [_item(asset, entry, pad) for entry in detail.past.listed[::-1]]
    query = urlencode({"name": asset.name, "format": "csv"}, errors="replace")
    older = tag("summary", f"{len(items) - _SHOWN} older"), tag("ul.journal", items[_SHOWN:])
    return [
        tag(
            "div.heading",
            tag("h2", "Journal"),
            tag("a", "Download CSV", href=f"api/history?{query}"),
        ),
        tag("ul.journal", items[:_SHOWN])
        if items
        else tag("p.hint", "No event, order or note yet."),
        tag("details", older, id="older") if len(items) > _SHOWN else None,
    ]


def title(asset: AssetSummary, entry: Entry) -> str:
    """Of a reading or an event."""
    if entry.kind == "reading":
        return f"Reading of {_value(asset, entry)}" if _value(asset, entry) else "Reading"
    if undid := entry.field("undid"):
        undone = Entry(0, 0.0, 0.0, 0, undid["kind"], value=undid["value"])
        return f"Undid “{title(asset, undone)}”"
    name = KINDS[entry.kind].label if entry.kind in KINDS else entry.kind.capitalize()
    finding = entry.details.get("finding")
    return f"{name}: {finding.replace('_', ' ')}" if finding else name


def _when(asset: AssetSummary, entry: Entry) -> list[Content]:
    """Its date and, where it has one, its count. A correction says which entries it is about."""
    date = words.moment(entry.date(dated=asset.counter is None), asset.zone)
    said: list[Content] = [date] if date else []
    if undid := entry.field("undid"):
        said.append(["entered for ", words.on_its_clock(asset, undid["time"])])
    elif entry.kind == "void" and entry.status in (*STANDING, *STRUCK):
        ends = (entry.details[key] for key in ("from", "to"))
        start, end = (at if asset.counter is not None else clock.seconds(at) for at in ends)
        said.append([words.on_its_clock(asset, start), " to ", words.on_its_clock(asset, end)])
    elif asset.counter is not None and entry.kind not in CORRECTIONS:
        said.append(words.on_its_clock(asset, entry.at))
    return [[" · " * bool(place), part] for place, part in enumerate(said)]


def _item(asset: AssetSummary, entry: Entry, pad: Pad | None) -> Markup:
    text: Content = lines(entry.details.get("note", ""), Markup("<br>"))
    if entry.kind in PUBLISHED:
        name, text = words.published(entry.extra or {}), entry.field("reason")
    else:
        name = title(asset, entry)
    about = _when(asset, entry)
    if who := entry.details.get("by"):
        about += [" · by ", tag("bdi", who)]
    about += [[" · ", detail] for detail in work_details(entry.details)]
    if entry.kind == "snoozed" and (until := entry.details.get("until", 0)) > clock.EPOCH_FROM:
        about += [" · until ", words.moment(clock.seconds(until), asset.zone)]
    if entry.kind not in PUBLISHED and (status := _status(entry)):
        about.append(f" · {status}")
    undo = _undo(entry)
    return tag(
        "li.struck" if entry.status in STRUCK else "li",
        story(tag("b", name), about, text),
        pad.button(asset.name, "Undo", undo) if pad and undo else None,
    )


def work_details(details: Mapping[str, Any]) -> list[Content]:
    """The work order, cause, cost and downtime of an event or a case, as far as it has them."""
    number, cause, cost, hours = map(details.get, ("work_order", "cause", "cost", "downtime"))
    said: list[Content] = [
        number and ["work order ", tag("bdi", number)],
        cause and ["cause: ", tag("bdi", cause)],
        None if cost is None else f"cost {cost:,.2f}".removesuffix(".00"),
        None if hours is None else f"down {figure(hours)} h",
    ]
    return [detail for detail in said if detail]


def _undo(entry: Entry) -> Fields:
    undoable = entry.kind == "void" or entry.kind not in (*PUBLISHED, *CORRECTIONS)
    # A time far ahead is held in the journal, where a later message could yet bear it out.
    held = entry.status in (*STANDING, DOUBTED)
    return {"do": "undo", "of": f"#{entry.serial}"} if undoable and held else {}


def _status(entry: Entry) -> str | None:
    if entry.status in _STATUSES:
        return _STATUSES[entry.status]
    return entry.status if entry.status in STRUCK else f"skipped: {entry.status.replace('_', ' ')}"


def _value(asset: AssetSummary, entry: Entry) -> str:
    if entry.value is not None:
        return words.measured(asset, entry.value)
    values = entry.field("values") or {}
    leading = [name for name in words.signal_names(asset) if name in values]
    named = [f"{name} {figure(values[name])}" for name in dict.fromkeys([*leading, *values])]
    return listed(named, _MOST_SIGNALS)


def latest_readings(detail: AssetDetail, pad: Pad | None) -> Content:
    asset, history = detail.summary, detail.history
    rows = [
        tag(
            "tr.struck" if entry.status in STRUCK else "tr",
            tag("td", words.on_its_clock(asset, entry.at)),
            tag("td", tag("small", _status(entry)), " ", tag("b", _value(asset, entry))),
            pad and tag("td", pad.button(asset.name, "Take back", undo) if undo else None),
        )
        for entry in detail.past.latest[::-1]
        for undo in [_undo(entry)]
    ]
    if not rows:  # stored before there was a journal
        for place in range(len(history.ages))[::-1][:LATEST_READINGS]:
            count = 1 if history.counts is None else round(history.counts[place])
            mean = tag("small", f"mean of {count:,} ") if count > 1 else None
            value = words.measured(asset, history.values[place])
            when = f"at age {amount(history.ages[place], asset.time_unit)}"
            rows.append(tag("tr", tag("td", when), tag("td", mean, value)))
    header = ("When", "Value", "") if pad and detail.past.latest else ("When", "Value")
    shown = table(header, rows, "figures") if rows else tag("p.hint", "None yet.")
    return tag("h2", "Latest readings"), shown
