"""The forms with which people act. They work with no script; ``actions`` reads what they send."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from wearline.agent.ingest.payloads.native import MAX_NOTE
from wearline.agent.text import figure
from wearline.agent.web.markup import Content, Markup, lines, tag
from wearline.agent.web.view import AssetSummary

Fields = Mapping[str, str]

WORK = {
    "replaced": "Replaced",
    "maintained": "Repaired",
    "failed": "It failed",
    "recalibrated": "Sensor changed or moved",
}
SNOOZES = {"1": "a day", "3": "3 days", "7": "a week", "28": "4 weeks"}  # by their days
SIGNAL = "signal:"  # before the name of a signal, in a form
TITLES = {"reading": "Enter a reading", "work": "Report work", "note": "Add a note"}


def posted(link: str, hidden: Fields, *contents: Content, kind: str = "form") -> Markup:
    carried = [tag("input", type="hidden", name=name, value=text) for name, text in hidden.items()]
    return tag(kind, carried, contents, method="post", action=link)


def labelled(label: Content, control: Markup, hint: Content = None) -> Markup:
    return tag("label", tag("span", label), control, hint and tag("small", hint))


class Pad(NamedTuple):
    """Forms for one who is logged in. ``typed`` fills a form in again after a refusal."""

    token: str
    back: str  # the page to return to
    typed: Fields = MappingProxyType({})

    def _form(self, asset: str, hidden: Fields, *contents: Content, kind: str) -> Markup:
        ours = {"token": self.token, "back": self.back, "asset": asset}
        return posted("act", {**ours, **hidden}, contents, kind=kind)

    def button(self, asset: str, label: str, hidden: Fields) -> Markup:
        return self._form(asset, hidden, tag("button", label), kind="form.inline")

    def form(self, do: str, asset: AssetSummary) -> Markup:
        """``do`` is a key of TITLES."""
        controls: Content = self._note("Note", required=True)
        if do == "reading":
            controls = self._values(asset), self._time(asset, required=True)
        elif do == "work":
            controls = self._work(), self._time(asset), self._note("Note (optional)")
        save = tag("button.primary", "Save")
        return self._form(asset.name, {"do": do}, controls, save, kind="form.fields")

    def on_a_round(self, asset: AssetSummary) -> Markup:
        """A reading taken just now."""
        count = None if asset.counter is None else self._time(asset, required=True)
        controls = self._values(asset), count, tag("button.primary", "Save")
        return self._form(asset.name, {"do": "reading"}, controls, kind="form.fields.brief")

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
        if asset.signals:
            return [labelled(name, self._input(SIGNAL + name)) for name in asset.signals]
        # A phone's decimal keypad may have no minus sign.
        positive = min(asset.threshold, asset.decided("level") or 0.0) >= 0
        box = self._input("value", required="", inputmode="decimal" if positive else None)
        return labelled(f"Reading ({asset.unit})" if asset.unit else "Reading", box)

    def _time(self, asset: AssetSummary, *, required: bool = False) -> Markup:
        if asset.counter is None:
            zone = f" ({asset.zone})" if asset.zone else tag("noscript", " (UTC)")
            return labelled(["When, if not now", zone], self._input("time", type="datetime-local"))
        box = self._input("time", inputmode="decimal", required="" if required else None)
        hint = f"Last: {figure(asset.counter, 9)}"
        return labelled(f"Counter ({asset.time_unit})", box, hint)

    def _work(self) -> Markup:
        def choice(event: str, name: str) -> Markup:
            chosen = "" if self.typed.get("event") == event else None
            box = tag("input", type="radio", name="event", value=event, required="", checked=chosen)
            return tag("label", box, name)

        return tag("fieldset", tag("legend", "What happened"), map(choice, WORK, WORK.values()))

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
