"""A period's figures in a manager's words, for the page and the terminal alike."""

from wearline.agent.record.outcomes import FAILURES, VERDICTS, WARNED, Outcome
from wearline.agent.record.worth import Figures, Saved
from wearline.agent.text import counted, listed
from wearline.policies import words as spoken

_NOW = {
    "alarm": "in alarm",
    "warning": "with a warning",
    "unknown": "of unknown health",
    "learning": "still being learned",
    "normal": "normal",
}


def money(amount: float) -> str:
    return spoken.number(amount, 3).replace("-", "−")


def _listed(parts: dict[str, int]) -> str:
    return listed([f"{count:,} {words}" for words, count in parts.items() if count])


def warning_time(one: Outcome | None) -> str:
    if one is None or one.warning_time is None:
        return "-"
    if not one.warning_time:
        return "None"
    said = one.asset.span(one.warning_time)
    return said if one.asset.calendar else f"{said} of use"


def happened(one: Outcome) -> str:
    said = VERDICTS[one.verdict]
    if not one.reported:
        return said.replace("Failed", "Passed its threshold")
    if one.verdict == "confirmed" and one.work is None:
        return f"{said}; awaiting work"
    if one.verdict in ("confirmed", "worked") and not one.mended:
        return "Worked on, but that has not helped"
    return f"{said}, and mended" if one.verdict == "confirmed" else said


def headline(found: Figures) -> list[str]:
    """Warnings, failures, and how things stand now: silence means little if sensors are silent."""
    if not found.health:
        return ["No machine has reported yet, so there is nothing to tell."]
    count = found.count
    fates = {
        "proved real": count("confirmed", "failed"),
        "led to work with no finding recorded": count("worked"),
        "showed a change that was no fault": count("changed"),
        "proved false": count("false"),
        "ended with no finding and no work": count("cleared"),
        "still to be looked at": count("open"),
    }
    warnings = f"Wearline gave {counted(count(*WARNED), 'warning')}: {_listed(fates)}."
    kinds = {
        "with no warning": count("missed"),
        "despite a warning": count("failed"),
        "while not being watched": count("unwatched"),
    }
    failures = f"The plant had {counted(count(*FAILURES), 'failure')}: {_listed(kinds)}."
    if not count(*FAILURES):
        failures = "No failure was recorded."
    if count("found"):
        failures += f" People found {counted(count('found'), 'fault')} that it had not warned of."
    now = _listed({words: found.health[health] for health, words in _NOW.items()})
    if found.watched > 1 and found.health["normal"] == found.watched:
        now = "all are normal"
    return [
        warnings if count(*WARNED) else "Wearline gave no warning.",
        failures,
        f"Today it watches {counted(found.watched, 'machine')}{f': {now}' if now else ''}.",
    ]


def tiles(found: Figures) -> list[tuple[str, str, str]]:
    """Each is a name, a figure and its small print."""
    count, spent, timed = found.count, found.spent, found.warning_times()
    notice = "no warning has led to work or a failure"
    if timed:
        notice = "from the warning to the work or the failure"
        if (shortest := warning_time(timed[0])) != warning_time(found.typical_warning()):
            notice += f"; the shortest was {shortest.lower()}"
    paid = f"{money(spent.planned)} planned, {money(spent.failures)} on failures"
    paid = paid if spent.total else "no cost was recorded"
    paid += f"; {spoken.number(spent.downtime)}\u00a0h of downtime" * bool(spent.downtime)
    unwarned = {"failed with no warning": count("missed"), "found by people": count("found")}
    settled = count("confirmed", "failed", "changed", "false")
    return [
        ("Warnings confirmed", f"{count('confirmed', 'failed'):,}", f"of {count(*WARNED):,} given"),
        ("False alarms", f"{count('false'):,}", f"of {settled:,} whose outcome is known"),
        ("Missed", f"{count('missed', 'found'):,}", _listed(unwarned) or "none that is known of"),
        ("Typical warning time", warning_time(found.typical_warning()), notice),
        ("Money spent", money(spent.total) if spent.total else "-", paid),
        ("Money saved", *_saving(found.saved)),
    ]


def _saving(saved: Saved) -> tuple[str, str]:
    if not saved.avoided:
        if saved.unvalued:
            return "Not estimated", "no cost of a failure has been stated"
        return "None claimed", "no part was mended on a warning, and then lasted"
    if saved.net() <= 0:
        return "None", f"acting on warnings cost {money(-saved.net())} more than it could save"
    parts = "the part" if saved.avoided == 1 else f"all {saved.avoided:,} parts"
    return f"Up to {money(saved.net())}", f"if {parts} mended in time would otherwise have failed"


def assumptions(found: Figures) -> list[str]:
    saved, said = found.saved, []
    if saved.avoided:
        said.append(
            "The saving is an estimate. It assumes that each part that was mended on a warning "
            f"would otherwise have failed once: {counted(saved.avoided, 'failure')}, at "
            f"{money(saved.worth)} in all by the plant's own stated costs. From that it takes "
            f"{money(saved.effort)} for acting on warnings, false alarms included."
        )
        sensitivity = f"At even odds of failing, it is {money(saved.net(0.5))}."
        if saved.confirmed_worth < saved.worth:
            confirmed = money(saved.confirmed_worth - saved.effort)
            sensitivity += f" Counting only faults that an inspection confirmed, it is {confirmed}."
        said.append(
            f"{sensitivity} It makes no allowance for faults that people would have caught "
            "anyway, and leaves out the cost of sensors and of running Wearline."
        )
    elif saved.effort:
        said.append(f"Acting on warnings cost {money(saved.effort)}, false alarms included.")
    if saved.unvalued:
        said.append(
            f"No saving is counted for {counted(saved.unvalued, 'part')} mended in time, since "
            "nobody has said what a failure there costs."
        )
    if saved.estimated:
        said.append(
            f"Work with no recorded cost ({counted(saved.estimated, 'case')}) is charged against "
            "the saving at its group's stated cost."
        )
    if saved.free and saved.avoided:
        cases = counted(saved.free, "case")
        said.append(f"The work in {cases} has no known cost, so the saving is too high by that.")
    if found.spent.total or found.spent.unpriced:
        lacking = counted(found.spent.unpriced, "job")
        said.append(
            "Money spent is what was recorded with work, inspections and failures"
            + (f"; it lacks {lacking} with no cost." if found.spent.unpriced else ".")
        )
    if found.undated:
        said.append(
            f"Failures and costs from files that have counters and no dates ({found.undated:,}) "
            "belong to no period, and are left out."
        )
    if found.damaged:
        machines = counted(found.damaged, "machine")
        said.append(f"Some records of {machines} are damaged, and are missing from these figures.")
    if found.shortened:
        said.append(
            f"The oldest records of {counted(found.shortened, 'machine')} are no longer kept. For "
            "that time only cases count, with any from loaded history, and other costs are missing."
        )
    if old := sum(one.alarm.played_back for one in found.outcomes if one.alarm):
        said.append(
            f"Old readings were played back for {counted(old, 'warning')}, which nobody could "
            "have acted on at the time. They are dated by those readings."
        )
    said.append(
        "A warning counts only if it was given at the time, so loaded history earns none. "
        "Failures and faults that nobody reported, and that no reading showed, are not known."
    )
    return said
