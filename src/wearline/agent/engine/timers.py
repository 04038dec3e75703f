"""What is noticed with no message: work that falls due, a missed inspection, a silent sensor.

Each asset has one entry in a heap, at its earliest deadline. A reading usually moves the deadlines
later and so leaves the heap alone; the entry is checked when its time comes.
"""

import heapq
import math
from collections.abc import Iterator, Mapping

from wearline.agent import clock
from wearline.agent.engine import decisions, notices, reasons
from wearline.agent.engine.asset import Asset
from wearline.agent.engine.outcome import Outcome
from wearline.estimators.signals.sampling import patience
from wearline.policies.words import date

OVERDUE = 0.1  # of the interval that was asked for
UNANSWERED = 0.5  # of it: from then on the agent acts as if no inspection will come
LEAST_SILENCE = 300.0  # seconds
_STALE_ENTRIES = 4  # per asset, before the heap is rebuilt: memory against time
BACKLOG = 60.0  # seconds that a delayed message gives those behind it to arrive


class Timers:
    def __init__(self, assets: Mapping[str, Asset]) -> None:
        self._assets = assets
        self._heap: list[tuple[float, str]] = []
        self._wakes: dict[str, float] = {}  # each asset's entry in the heap; any other is stale
        self._passed_over: set[str] = set()  # assets with a deadline that was not credible
        self._now = -math.inf

    def watch(self, asset: Asset, now: float | None = None) -> None:
        due = next_deadline(asset, now)
        if due < self._wakes.get(asset.name, math.inf):
            self._wakes[asset.name] = due
            heapq.heappush(self._heap, (due, asset.name))
            if len(self._heap) > _STALE_ENTRIES * len(self._wakes):
                self._heap = sorted((wake, name) for name, wake in self._wakes.items())

    def forget(self, name: str) -> None:
        self._wakes.pop(name, None)
        self._passed_over.discard(name)

    def due(self, now: float) -> Iterator[tuple[Asset, Outcome]]:
        if now < self._now:  # the clock was set back, so it may have been the one in the wrong
            for name in sorted(self._passed_over & self._assets.keys()):
                self.watch(self._assets[name])
            self._passed_over.clear()
        self._now = now
        while self._heap and self._heap[0][0] <= now:
            wake, name = heapq.heappop(self._heap)
            if wake != self._wakes.get(name):
                continue
            del self._wakes[name]
            if (asset := self._assets.get(name)) is None:
                continue
            if not _credible(wake, now):
                self._passed_over.add(name)
            found = deadlines(asset).items()
            if passed := [(due, kind) for kind, due in found if due <= now and _credible(due, now)]:
                due, kind = min(passed)
                yield asset, _fall_due(asset, kind, due)
            self.watch(asset, now)


def _credible(due: float, now: float | None) -> bool:
    """A deadline of decades ago shows a wrong clock, then or now, and must order nothing."""
    return now is None or now - due < clock.STEP


def next_deadline(asset: Asset, now: float | None = None) -> float:
    """In epoch seconds; infinite if there is none."""
    if asset.last_received is None:
        return math.inf
    earliest = math.inf
    for due in deadlines(asset).values():
        if due < earliest and _credible(due, now):
            earliest = due
    return earliest


def deadlines(asset: Asset) -> dict[str, float]:
    decision, received = asset.decision, asset.last_received
    if decision is None or received is None:
        return {}
    found = {} if asset.snoozed_until is None else {"snooze": asset.snoozed_until}
    if decision["action"] == "failed":
        return found
    if not decision["silent"] and (silent_at := _silent_at(asset, received)) is not None:
        found["silent"] = silent_at
    caught_up = received + (0.0 if asset.line.arrived is None else BACKLOG)
    for kind, age in _due_ages(asset):
        due = asset.time_at(age)
        if due is None or not clock.is_set(due):
            continue
        # Work that was due before the message came belongs to history, which must end as in a
        # replay, unless this asset is known to be live and its messages were held up.
        if due > received:
            found[kind] = due
        elif kind == "overdue":
            found[kind] = caught_up
        elif (asset.prompt or asset.line.paced) and received - due < clock.STEP:
            found[kind] = received + BACKLOG
    return found


def last_reading(asset: Asset) -> float | None:
    """When the latest reading was taken, by the agent's clock as far as that can be told."""
    line = asset.line
    if not line.unit or line.live or line.paced or not clock.is_set(line.last):
        return line.arrived
    return min(line.last, line.arrived or math.inf)


def _silent_at(asset: Asset, received: float) -> float | None:
    """``received`` is when the asset was last heard of, by any message or by a load."""
    group, line = asset.group, asset.line
    silence = group.silent_after
    if silence is None and line.unit and line.gap and not group.terms.on_demand:
        silence = max(LEAST_SILENCE, patience(line.gap, line.widest))
    if not silence or not clock.is_set(received):
        return None
    due = (last_reading(asset) or received) + silence
    if line.arrived is None:  # its history was loaded
        return max(due, received)
    # Old readings that are still arriving may yet bring the asset up to date.
    return max(due, line.arrived + (group.silent_after or LEAST_SILENCE))


def _due_ages(asset: Asset) -> Iterator[tuple[str, float]]:
    decision, terms = asset.decision, asset.group.terms
    if decision is None or asset.order is not None or not asset.calendar:
        return
    inspect_at, end = decision["next_inspection_age"], decision["replace_age"]
    wait = 0.0 if inspect_at is None else inspect_at - decision["age"]
    if terms.on_demand and inspect_at is not None and not decision["overdue"]:
        yield "overdue", inspect_at + OVERDUE * wait
    if end is not None and terms.windows:  # a shutdown waits for no late reading
        yield "work", end - terms.lead_time
    elif end is not None:
        yield "work", max(end - terms.lead_time, (inspect_at or 0.0) + UNANSWERED * wait)


def _fall_due(asset: Asset, kind: str, due: float) -> Outcome:
    if kind != "snooze":
        return _order(asset, due) if kind == "work" else _notice(asset, kind, due)
    asset.snooze(None)
    decision = asset.amend(asset.remarks())
    outcome = Outcome(asset.name, decision=decision, dirty=True)
    if asset.order is not None or decision.get("attention"):
        news = decision["reason"] if asset.order else decision["attention_reason"]
        kind = "overdue" if asset.order else decision["attention"]
        outcome.notices = (notices.notice(asset, kind, f"The snooze is over. {news}", due),)
    return outcome


def _order(asset: Asset, due: float) -> Outcome:
    decision, group = asset.decision, asset.group
    assert decision is not None
    said = group.clock_at(decision["age"], asset.time_at(decision["age"]))
    wait = decision["replace_age"] - decision["age"]
    when = f"the shutdown {said.at(wait)}" if group.terms.windows else said.moment(wait)
    planned = f"The work planned for {when}"
    seen, trusted = asset.assess(), group.model or group.terms.on_demand or asset.track.parts
    if not (trusted or seen.evidence.bears_out(early=True)):
        doubt = "is held back, since the readings showed no steady wear. Take a reading."
        return _hold_back(asset, f"{reasons.last_seen(asset)}{planned} {doubt}", due)
    planned += " is now ordered"
    if decision["next_inspection_age"] is not None:
        planned += f", as no reading since {said.moment(0)} has put it off"
    age = asset.line.age(due + asset.line.offset)
    return decisions.order(asset, f"{planned}.", age, decision["replace_age"])


def _hold_back(asset: Asset, reason: str, due: float) -> Outcome:
    unplanned = dict.fromkeys(("replace_age", "replace_time", "replace_date"))
    said = {"reason": reason, "attention": "held_back", "attention_reason": reason}
    decision = asset.amend(unplanned | said)
    notice = notices.notice(asset, "held_back", reason, due)
    return Outcome(asset.name, decision=decision, notices=(notice,), dirty=True)


def _notice(asset: Asset, kind: str, due: float) -> Outcome:
    decision, zone = asset.amend({kind: True}), asset.group.terms.zone
    if kind == "silent":
        since = last_reading(asset) or asset.last_received or 0
        reason = f"No reading has come since {date(since, zone, ahead=clock.DAY)}."
    else:
        asked = date(asset.time_at(decision["next_inspection_age"]) or due, zone, ahead=clock.DAY)
        reason = f"The inspection that was asked for on {asked} has not come."
    notice = notices.notice(asset, kind, reason, asset.serial, due)
    return Outcome(asset.name, decision=decision, notices=(notice,), dirty=True)
