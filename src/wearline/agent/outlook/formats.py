"""An outlook as JSON values, CSV, a calendar feed and text."""

import csv
import hashlib
import io
import textwrap
from collections.abc import Iterator
from typing import Any

from wearline.agent import clock, text
from wearline.agent.engine import status
from wearline.agent.ingest.files.cells import guarded
from wearline.agent.outlook.plan import COVER, Job, Outlook
from wearline.policies import words

_TIMES = ("time", "earliest", "latest")
_COLUMNS = (
    *("asset", "name", "group", "action", "ordered", "date", "earliest", "latest", "in_window"),
    *("chance", "replacements", "failure_chance", "cost", "spares_for_group"),
    *("life", "time", "state", "health", "next_step", "remarks"),
)
_LINE_OCTETS = 75  # RFC 5545, 3.1
_ESCAPES = str.maketrans({"\\": "\\\\", ";": "\\;", ",": "\\,", "\n": "\\n"})  # RFC 5545, 3.3.11
_UNPLANNED_SHOWN = 10


def _rounded(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: round(one, 3) if isinstance(one, float) else one for key, one in fields.items()}


def _with_remarks(title: str, *remarks: str) -> str:
    said = "; ".join(filter(None, remarks))
    return f"{title} ({said})" if said else title


def job_as_json(outlook: Outlook, job: Job) -> dict[str, Any]:
    fields = _rounded(job._asdict()) | {key: clock.iso(round(getattr(job, key))) for key in _TIMES}
    fields["name"] = fields.pop("label")
    spares = next(need.spares for need in outlook.groups if need.group == job.group)
    return fields | {"date": clock.iso_day(job.time, outlook.zone), "spares_for_group": spares}


def as_json(outlook: Outlook) -> dict[str, Any]:
    return {
        "schema": 1,
        "start": clock.iso(round(outlook.start)),
        "end": clock.iso(round(outlook.end)),
        **_rounded({"cost": outlook.cost, "cost_p95": outlook.cost_p95}),
        "orders": outlook.orders,
        "no_wear_seen": outlook.unworn,
        "groups": [_rounded(need._asdict()) for need in outlook.groups],
        "jobs": [job_as_json(outlook, job) for job in outlook.jobs],
        "unplanned": [{"asset": asset, "reason": why} for asset, why in outlook.unplanned],
        "notes": outlook.notes,
    }


def as_csv(outlook: Outlook) -> str:
    """A row per asset due. The byte-order mark tells Excel that it is UTF-8."""
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(_COLUMNS)
    for job in outlook.jobs:
        fields = job_as_json(outlook, job)
        fields |= {
            key: clock.iso_day(getattr(job, key), outlook.zone) for key in ("earliest", "latest")
        }
        fields |= {key: guarded(fields[key]) for key in ("asset", "name", "group")}
        writer.writerow([fields[key] for key in _COLUMNS])
    return "\ufeff" + out.getvalue()


def as_calendar(outlook: Outlook) -> str:
    """iCalendar (RFC 5545), with an all-day event for each asset's next job."""
    lines = ["BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//Wearline//Outlook//EN"]
    lines += ["X-WR-CALNAME:Wearline", "REFRESH-INTERVAL;VALUE=DURATION:PT6H"]
    stamp = (clock.iso(int(outlook.start)) or "").replace("-", "").replace(":", "")
    for job in outlook.jobs:
        # One life keeps one id, so that a calendar moves its event and does not add another.
        event = repr((outlook.agent, job.asset, job.life, job.action))
        uid = hashlib.sha256(event.encode()).hexdigest()[:32]
        title = f"{status.WORK[job.action]} {job.label}"
        summary = _with_remarks(title, job.remarks, "" if job.ordered else "forecast")
        lines += [
            "BEGIN:VEVENT",
            f"UID:{uid}@wearline",
            f"DTSTAMP:{stamp}",
            f"DTSTART;VALUE=DATE:{clock.iso_day(job.time, outlook.zone).replace('-', '')}",
            "DURATION:P1D",
            f"SUMMARY:{_escaped(summary)}",
            f"DESCRIPTION:{_escaped(_described(outlook, job))}",
            f"STATUS:{'CONFIRMED' if job.ordered else 'TENTATIVE'}",
            "TRANSP:TRANSPARENT",
            "END:VEVENT",
        ]
    if not outlook.jobs:  # a calendar must hold a component, and this one shows nothing
        lines += ["BEGIN:VTIMEZONE", "TZID:UTC", "BEGIN:STANDARD", "DTSTART:19700101T000000"]
        lines += ["TZOFFSETFROM:+0000", "TZOFFSETTO:+0000", "END:STANDARD", "END:VTIMEZONE"]
    return "".join(f"{part}\r\n" for line in [*lines, "END:VCALENDAR"] for part in _folded(line))


def _escaped(value: str) -> str:
    return text.printable(value).translate(_ESCAPES)


def _folded(line: str) -> Iterator[str]:
    """Never within a character's bytes."""
    part, size = "", 0
    for character in line:
        octets = len(character.encode())
        if size + octets > _LINE_OCTETS:
            yield part
            part, size = " ", 1
        part, size = part + character, size + octets
    yield part


def _range(outlook: Outlook, job: Job) -> str:
    first, last = (words.date(moment, outlook.zone) for moment in (job.earliest, job.latest))
    return first if first == last else f"{first} to {last}"


def _described(outlook: Outlook, job: Job) -> str:
    state = "The work is ordered." if job.ordered else f"Likely date: {_range(outlook, job)}."
    return (
        f"Asset {job.asset}, group {job.group}. {state} Chance of work by "
        f"{words.date(outlook.end, outlook.zone)}: {job.chance:.0%}."
        + " It falls in a shutdown."
        * job.in_window
    )


def summary(outlook: Outlook) -> str:
    """The period and its totals, in a sentence."""
    start, end = (words.date(moment, outlook.zone) for moment in (outlook.start, outlook.end))
    count = sum(need.replacements for need in outlook.groups)
    return (
        f"From {start} to {end}, expect {words.number(round(count, 1))} "
        f"replacement{'s' * (round(count, 1) != 1)} and a cost of {words.number(outlook.cost)}; a "
        f"budget of {words.number(outlook.cost_p95)} is enough {COVER:.0%} of the time."
        + f" Orders standing now: {outlook.orders:,}." * bool(outlook.orders)
        + f" No wear is seen on {text.counted(outlook.unworn, 'asset')}." * bool(outlook.unworn)
    )


def as_text(outlook: Outlook) -> str:
    blocks = [textwrap.fill(summary(outlook), 96)]
    if outlook.groups:
        header = ("group", "assets", "replacements", "after failure", f"spares for {COVER:.0%}")
        needs = [
            (
                *(need.group, str(need.assets), f"{need.replacements:.1f}", f"{need.failures:.1f}"),
                *(str(need.spares), words.number(need.cost)),
            )
            for need in outlook.groups
        ]
        blocks.append(text.table((*header, "cost"), needs, range(1, 6)))
    jobs = [
        (
            words.date(job.time, outlook.zone),
            job.asset if job.label == job.asset else f"{job.label} ({job.asset})",
            _with_remarks(status.WORK[job.action] + " in shutdown" * job.in_window, job.remarks),
            "ordered" if job.ordered else _range(outlook, job),
            *(f"{job.chance:.0%}", f"{job.replacements:.1f}", words.number(job.cost)),
        )
        for job in outlook.jobs
    ]
    columns = ("date", "asset", "work", "likely range", "chance", "parts", "cost")
    blocks.append(
        text.table(columns, jobs, range(4, 7)) if jobs else "No asset is likely to be due."
    )
    notes = [*outlook.notes]
    notes += [f"{asset}: {why}." for asset, why in outlook.unplanned[:_UNPLANNED_SHOWN]]
    if len(outlook.unplanned) > _UNPLANNED_SHOWN:
        notes.append("--format json lists all that are left out.")
    wrapped = (textwrap.fill(text.printable(one), 96, subsequent_indent="  ") for one in notes)
    return "\n\n".join(filter(None, [*blocks, "\n".join(wrapped)]))
