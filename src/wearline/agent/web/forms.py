"""The forms with which people act. They work with no script; ``actions`` reads what they send."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import NamedTuple

from wearline.agent.engine.summary import AssetSummary
from wearline.agent.event_kinds import FINDING_WORDS, KINDS
from wearline.agent.ingest.payloads.native import MAX_NOTE
from wearline.agent.settings.watching import LONE
from wearline.agent.text import figure
from wearline.agent.web.markup import Content, Markup, lines, tag

Fields = Mapping[str, str]


class Choice(NamedTuple):
    field: str
    legend: str
    options: Mapping[str, str]  # labels, by the value that is sent


# The commonest work comes first.
_OFFERED = {name: KINDS[name].offered for name in ("maintained", *KINDS) if KINDS[name].offered}
_FOUND = {finding: offered for finding, (_, offered) in FINDING_WORDS.items()}
CHOICES = {
    "inspected": Choice("finding", "What you found", _FOUND),
    "work": Choice("event", "What happened", _OFFERED),
}
SNOOZES = {"1": "a day", "3": "3 days", "7": "a week", "28": "4 weeks"}  # by their days
SIGNAL = "signal:"  # before the name of a signal, in a form
TITLES = {
    "reading": "Enter a reading",
    "inspected": "Report an inspection",
    "work": "Report work",
    "note": "Add a note",
    "void": "Take back readings",
}


def posted(
    link: str, hidden: Fields, *contents: Content, kind: str = "form", draft: str | None = None
) -> Markup:
    """Under the name ``draft``, the page's script keeps what is typed until it is recorded."""
    carried = [tag("input", type="hidden", name=name, value=text) for name, text in hidden.items()]
    return tag(kind, carried, contents, method="post", action=link, data_draft=draft)


def draft_name(do: str, asset: str) -> str:
    return f"{do} {asset}"


def labelled(label: Content, control: Markup, hint: Content = None) -> Markup:
    return tag("label", tag("span", label), control, hint and tag("small", hint))


class Pad(NamedTuple):
    """Forms for one who is logged in. ``typed`` fills a form in again after a refusal."""

    token: str
    back: str  # the page to return to
    typed: Fields = MappingProxyType({})

    def _form(
        self, asset: str, hidden: Fields, *contents: Content, kind: str, draft: str | None = None
    ) -> Markup:
        ours = {"token": self.token, "back": self.back, "asset": asset}
        return posted("act", {**ours, **hidden}, contents, kind=kind, draft=draft)

    def button(self, asset: str, label: str, hidden: Fields) -> Markup:
        return self._form(asset, hidden, tag("button", label), kind="form.inline")

    def _typed_form(self, do: str, asset: AssetSummary, *contents: Content, kind: str) -> Markup:
        draft = draft_name(do, asset.name)
        return self._form(asset.name, {"do": do}, contents, kind=kind, draft=draft)

    def all_forms(self, asset: AssetSummary) -> Markup:
        """Folded, for the asset's page. A reading comes first, and all else presupposes one."""
        offered = TITLES if asset.decision else ("reading", "work")
        folded = [
            tag("details.card", tag("summary", TITLES[do]), self.form(do, asset), id=do)
            for do in offered
        ]
        return tag("div.actions", folded)

    def form(self, do: str, asset: AssetSummary, answer: str | None = None) -> Markup:
        """``do`` is a key of TITLES. ``answer`` says yes to the questions shown above the form."""
        controls: Content = self._note("Note", required=True)
        if do == "reading":
            when = self._date(asset, "time") if asset.counter is None else None
            controls = self._values(asset), self._new_signal(asset), self._count(asset, True), when
        elif do == "void":
            controls = self._span(asset)
        elif do in CHOICES:
            when = self._date(asset, "time" if asset.counter is None else "date")
            note = self._note("Note (optional)")
            controls = self._choice(CHOICES[do]), when, self._count(asset), note, self._costs()
        buttons = [tag("button.primary", "Save my correction" if answer else "Save")]
        if answer:
            buttons.append(
                tag("button", "It is right: save it as it is", name="sure", value=answer)
            )
        return self._typed_form(do, asset, controls, buttons, kind="form.fields")

    def on_a_round(self, asset: AssetSummary) -> Markup:
        """A reading taken just now."""
        controls = self._values(asset), self._count(asset, True), tag("button.primary", "Save")
        return self._typed_form("reading", asset, controls, kind="form.fields.brief")

    def answers(self, asset: AssetSummary) -> Content:
        """Acknowledge and snooze. They name the order, which may have gone when they are sent."""
        order = {"order": order_of(asset)}
        seen = self.button(asset.name, "Acknowledge", {"do": "acknowledge", **order})
        spans = [tag("button", name, name="days", value=days) for days, name in SNOOZES.items()]
        snooze = self._form(
            asset.name,
            {"do": "snooze", **order},
            tag("span", "Snooze for"),
            spans,
            kind="form.inline",
        )
        return [
            None if asset.decided("acknowledged") else seen,
            None if asset.decided("action") == "failed" else snooze,
        ]

    def _input(self, name: str, **attributes: str | None) -> Markup:
        return tag("input", name=name, value=self.typed.get(name), autocomplete="off", **attributes)

    def _values(self, asset: AssetSummary) -> Content:
        watched = asset.decided("signals") or {}
        # In an order that does not change from one round to the next.
        names = list(dict.fromkeys([*asset.signals, *asset.units]))
        if LONE in watched or not (asset.signals or (names and asset.any_signal)):
            names.insert(0, LONE)
        required = "" if names == [LONE] and not asset.any_signal else None

        def box(name: str) -> Markup:
            known = [watched.get(name, {}).get("observed")]
            if name == LONE:
                known += [asset.threshold, asset.decided("level"), asset.decided("reading")]
            # A phone's decimal keypad may have no minus sign.
            levels = [level for level in known if level is not None]
            keypad = "decimal" if levels and min(levels) >= 0 else None
            label, unit = ("Reading", asset.unit) if name == LONE else (name, asset.units.get(name))
            field = "value" if name == LONE else SIGNAL + name
            control = self._input(field, required=required, inputmode=keypad)
            return labelled(f"{label} ({unit})" if unit else label, control)

        return [box(name) for name in names]

    def _new_signal(self, asset: AssetSummary) -> Content:
        if not asset.any_signal:
            return None
        name = labelled("Its name, such as temperature", self._input("new_signal"))
        boxes = name, labelled("Its reading", self._input("new_value"))
        return self._folded("Another signal", ("new_signal", "new_value"), boxes)

    def _date(self, asset: AssetSummary, name: str, label: str = "When, if not now") -> Markup:
        zone = f" ({asset.zone})" if asset.zone else tag("noscript", " (UTC)")
        return labelled([label, zone], self._input(name, type="datetime-local"))

    def _count(self, asset: AssetSummary, required: bool = False) -> Content:
        label = f"Counter ({asset.time_unit})"
        if asset.counter is None:
            box = self._input("counter", inputmode="decimal")
            return labelled(label, box, "Only if it has one") if asset.any_clock else None
        box = self._input("time", inputmode="decimal", required="" if required else None)
        return labelled(label, box, f"Last: {figure(asset.counter, 9)}" if asset.decision else None)

    def _span(self, asset: AssetSummary) -> Content:
        ends = {"from": "The first wrong reading", "to": "The last wrong reading"}
        return [
            self._date(asset, name, label)
            if asset.counter is None
            else labelled(f"{label} ({asset.time_unit})", self._input(name, inputmode="decimal"))
            for name, label in ends.items()
        ]

    def _choice(self, choice: Choice) -> Markup:
        def option(value: str, label: str) -> Markup:
            on = "" if self.typed.get(choice.field) == value else None
            box = tag(
                "input", type="radio", name=choice.field, value=value, required="", checked=on
            )
            return tag("label", box, label)

        options = [option(*pair) for pair in choice.options.items()]
        return tag("fieldset", tag("legend", choice.legend), options)

    def _costs(self) -> Markup:
        boxes = {
            "cost": labelled("Cost", self._input("cost", inputmode="decimal")),
            "downtime": labelled("Downtime (hours)", self._input("downtime", inputmode="decimal")),
            "cause": labelled("Cause", self._input("cause")),
            "work_order": labelled("Work order number", self._input("work_order")),
        }
        return self._folded("Cost, downtime, cause, work order", boxes, boxes.values())

    def _folded(self, title: str, names: Iterable[str], boxes: Content) -> Markup:
        is_open = "" if any(map(self.typed.get, names)) else None
        return tag("details", tag("summary", title), tag("div.fields", boxes), open=is_open)

    def _note(self, label: str, *, required: bool = False) -> Markup:
        box = tag(
            "textarea",
            lines(self.typed.get("note", ""), Markup("\n")),
            name="note",
            rows=2,
            maxlength=MAX_NOTE,
            required="" if required else None,
        )
        return labelled(label, box)


def order_of(asset: AssetSummary) -> str:
    return f"{asset.decided('life')} {asset.decided('action')}"
