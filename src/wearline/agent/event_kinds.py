"""Every kind of event, in one table. Code that treats kinds differently asks this table.

To add a kind, give it a row here. If it is to change the asset, give it its effect in
``engine/intake.py`` as well. It is then accepted from MQTT, files and `wearline event`, kept in the
journal, listed on the asset's page, and can be undone. Its row also has the words for it.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple


class Kind(NamedTuple):
    # "life": it begins or ends a life, or repairs the part, and its time moves the asset's clock.
    # "remark": it lies within a life, and moves no clock.
    # "correction": it changes what the journal holds, or which assets there are.
    role: Literal["life", "remark", "correction"]
    label: str  # how the asset's page lists it
    # The details that only this kind takes. Any kind may have `by`, `note`, `cost`, `downtime`,
    # `cause`, `work_order` and `case`.
    fields: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()  # the details without which it means nothing
    synonyms: tuple[str, ...] = ()  # other words for it in a file's event column
    opens: bool = False  # a new life begins with it
    work: bool = False  # a reading of the same moment may have been taken before it or after it
    # It acts on what stands when it arrives, so it is never put back among earlier entries.
    immediate: bool = False
    # It changes other entries, or the asset's name. It is made once, and not again in a rebuild.
    rewrites: bool = False
    # Two of one moment are different events if their ids or details differ.
    told_by_details: bool = False
    mark: str = ""  # its short label on a chart; empty if it is not drawn
    offered: str = ""  # how the form for work words it; empty if that form does not offer it


KINDS = {
    "installed": Kind(
        "life", "Installed", synonyms=("install", "installation"), opens=True, work=True
    ),
    "replaced": Kind(
        "life",
        "Replaced",
        synonyms=("replace", "replacement"),
        opens=True,
        work=True,
        mark="Replaced",
        offered="Replaced",
    ),
    "failed": Kind(
        "life", "Reported failed", synonyms=("fail", "failure"), mark="Failed", offered="It failed"
    ),
    "maintained": Kind(
        "life",
        "Repaired",
        synonyms=("maintenance", "repair", "repaired"),
        work=True,
        mark="Repaired",
        offered="Repaired, greased or adjusted",
    ),
    "recalibrated": Kind(
        "remark",
        "Sensor changed or moved",
        work=True,
        mark="Sensor changed",
        offered="Sensor changed or moved",
    ),
    "inspected": Kind(
        "remark",
        "Inspected",
        ("finding",),
        needs=("finding",),
        synonyms=("inspection",),
        mark="Inspected",
        told_by_details=True,
    ),
    "acknowledged": Kind("remark", "Order acknowledged", immediate=True),
    "snoozed": Kind("remark", "Order snoozed", ("until",), immediate=True),
    "note": Kind("remark", "Note", needs=("note",), told_by_details=True, mark="Note"),
    "undo": Kind("correction", "Undid an event", ("of",), rewrites=True, told_by_details=True),
    "void": Kind(
        "correction",
        "Took back readings",
        ("from", "to"),
        needs=("from", "to"),
        rewrites=True,
        told_by_details=True,
    ),
    "retired": Kind("correction", "Retired", immediate=True, told_by_details=True),
    "renamed": Kind(
        "correction", "Renamed", ("name",), needs=("name",), rewrites=True, told_by_details=True
    ),
}
TIME_DETAILS = ("from", "to", "until")  # the details that are times
AMOUNT_DETAILS = ("cost", "downtime")  # and those that are numbers, which add up over a case
DISMISSED = ("no_fault", "new_normal")  # the findings that close a case; they are its outcome too
# What `inspected` can find: how a case lists it, and how the form offers it.
FINDING_WORDS = {
    "fault": ("Fault found", "A fault: it needs work"),
    "no_fault": ("No fault found", "No fault: a false alarm"),
    "new_normal": ("New normal", "No fault: it now runs like this"),
}
FINDINGS = tuple(FINDING_WORDS)


def as_finding(text: str) -> str:
    """Spelt as in FINDINGS: "No-fault" becomes "no_fault". It may still be none of them."""
    return "_".join(text.lower().replace("-", " ").split())


def _names(chosen: Callable[[Kind], bool]) -> tuple[str, ...]:
    return tuple(name for name, kind in KINDS.items() if chosen(kind))


EVENTS = tuple(KINDS)
LIFE_EVENTS = _names(lambda kind: kind.role == "life")
REMARKS = _names(lambda kind: kind.role == "remark")
CORRECTIONS = _names(lambda kind: kind.role == "correction")
OPENING = _names(lambda kind: kind.opens)
WORK = _names(lambda kind: kind.work)
IMMEDIATE = _names(lambda kind: kind.immediate)
REWRITING = _names(lambda kind: kind.rewrites)
TOLD_BY_DETAILS = _names(lambda kind: kind.told_by_details)
