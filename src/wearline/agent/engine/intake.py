"""What one message does to its asset, up to the point where an inspection is needed."""

import math
from typing import NamedTuple

from wearline.agent import clock
from wearline.agent.engine import attention, casework, signals, waveforms
from wearline.agent.engine.asset import Asset
from wearline.agent.engine.outcome import Outcome
from wearline.agent.engine.timeline import placing
from wearline.agent.engine.timeline.state import Step, Timeline
from wearline.agent.engine.watch import new_life
from wearline.agent.engine.watch import reading as watch
from wearline.agent.event_kinds import DISMISSED
from wearline.agent.messages import REMARKS, Message, Reading, Skipped
from wearline.estimators.history import History
from wearline.estimators.signals.assessment import LEVEL_SHIFT, STANDSTILL
from wearline.estimators.track import Track

# As `inspect_every`: only the asset's journal is wanted, so it keeps its first decision.
NEVER = math.inf
_SNOOZE = clock.DAY  # where no date is given


class Job(NamedTuple):
    """An outcome that still lacks its decision."""

    asset: Asset
    outcome: Outcome
    failed_at: float | None = None


def take(asset: Asset, message: Message) -> tuple[Outcome, Job | None]:
    line, reading, outcome = asset.line, message.reading, Outcome(asset.name)
    outcome.skipped = signals.unusable(asset.route, reading, message.line)
    if outcome.skipped is not None:
        return outcome, None
    is_reading = message.is_reading
    age = line.advance(message, reading) if is_reading else None
    if age is not None:
        _end_silence(asset, outcome)
        inspect = _read(asset, outcome, age, line.with_conditions(reading))
        if message.details:
            inspect |= _note_waveform(asset, outcome, message)
        job = Job(asset, outcome) if inspect else None
    else:
        before = _beyond_the_readings(line)
        placed = placing.place(line, asset.group, message, asset.expected())
        outcome.dirty = _beyond_the_readings(line) != before
        if isinstance(placed, Skipped):
            outcome.skipped = placed
            return outcome, None
        job = _apply(asset, outcome, placed, message)
    asset.accept(message.received)
    if job is not None:
        asset.note_use(message.received)
    return outcome, job


def _end_silence(asset: Asset, outcome: Outcome) -> None:
    """Only a reading does, or a new life, which has none yet. Other events say nothing of wear."""
    if asset.silent:
        outcome.decision, outcome.dirty = asset.amend({"silent": False}), True


def _beyond_the_readings(line: Timeline) -> tuple[object, ...]:
    """What calls for storing the asset, and for setting its timers, when it changes."""
    clock_state = line.origin, line.unit, line.offset, line.gap > 0
    return line.quarantined, line.conditions, line.events, *clock_state


def release(asset: Asset, message: Message) -> tuple[Outcome | None, Job | None]:
    """Use the quarantined message, if ``message`` bears it out."""
    held = asset.line.quarantined
    steps = placing.release(asset.line, asset.group, message)
    if held is None or not steps:
        return None, None
    asset.accept()
    outcome = Outcome(asset.name, dirty=True)
    return outcome, _apply(asset, outcome, steps, held.message)


def _apply(asset: Asset, outcome: Outcome, steps: list[Step], message: Message) -> Job | None:
    inspect, failed_at = False, None
    if any(step.kind in ("reading", "open") for step in steps):
        _end_silence(asset, outcome)
    for step in steps:
        if step.reading is not None:
            age = max(step.age, asset.track.age)
            inspect |= _read(asset, outcome, age, step.reading)
            continue
        casework.take_event(asset, step, message)
        if step.kind in REMARKS:
            inspect |= _remark(asset, outcome, step, message.received)
            continue
        inspect = True
        if step.kind == "failed":
            failed_at = step.age
            outcome.ended = _ended(asset.track, step.age, failed=True)
            asset.archive()
        elif step.kind == "maintained":
            _repair(asset, outcome, step.age)
        else:
            if step.kind == "open" and not asset.archived:
                outcome.ended = _ended(asset.track, step.age, failed=False)
            asset.begin_life(new_life.succeeding(asset.watch))
    if steps and message.details:
        inspect |= _note_waveform(asset, outcome, message)
    if asset.group.inspect_every == NEVER and asset.decision and "retired" not in asset.decision:
        return None
    return Job(asset, outcome, failed_at) if inspect else None


def _note_waveform(asset: Asset, outcome: Outcome, message: Message) -> bool:
    """Returns whether to inspect now, as a finding has come or gone."""
    shown = (message.details or {}).get(waveforms.SHOWN)
    if shown is None or outcome.set_aside == STANDSTILL:
        return False
    before = asset.waveforms and asset.waveforms.fault
    asset.note_waveform(shown)
    return asset.waveforms is not None and asset.waveforms.fault != before


def _read(asset: Asset, outcome: Outcome, age: float, reading: Reading) -> bool:
    """Returns whether to inspect now."""
    route, track, group = asset.route, asset.track, asset.route.group
    if group.inspect_every == NEVER:
        return asset.decision is None
    try:
        jumped = group.watching.on and watch.observe(asset.watch, route.profiles, age, reading)
        if not group.limited:
            track.advance(age)
            outcome.set_aside = asset.watch.set_aside
        elif observed := signals.observe(
            route.estimator, track, age, reading, group.watching.names
        ):
            outcome.outlier, outcome.set_aside = observed.outlier, track.set_aside
            jumped |= observed.jumped
        else:
            return False
    except (ArithmeticError, ValueError):
        outcome.outlier, outcome.set_aside, jumped = True, "outlier", True
    every, inspected = group.inspect_every, asset.inspected
    # The slack keeps 0.3 / 0.1 in its own period.
    if (
        every
        and inspected is not None
        and math.floor(age / every + 1e-9) <= math.floor(inspected / every + 1e-9)
    ):
        failed = asset.order is not None and asset.order.action == "failed"
        if failed or not (jumped or attention.changed(asset)):
            return False
    asset.count_inspection(age)
    return True


def _remark(asset: Asset, outcome: Outcome, step: Step, received: float | None) -> bool:
    """Returns whether to inspect now."""
    if step.kind == "recalibrated":
        asset.route.estimator.recalibrate(asset.track)
        watch.after_work(asset.watch, trusted=True)
        asset.attend()
        return True
    if step.kind == "inspected":
        asset.note_looked_at()
        finding = (step.details or {}).get("finding")
        if finding in DISMISSED:
            watch.find_no_fault(asset.watch)
        if finding == "new_normal":
            watch.after_work(asset.watch, trusted=True)
        return True
    changes = {}
    if step.kind == "acknowledged":
        asset.acknowledge()
        if asset.decision and asset.decision.get("attention") == LEVEL_SHIFT:
            changes = {"attention": None, "attention_reason": None}
    elif step.kind == "snoozed":
        until = (step.details or {}).get("until") or 0.0
        now = received or asset.time_at(step.age) or asset.last_received
        asset.snooze(clock.seconds(until) if until >= clock.EPOCH_FROM else now and now + _SNOOZE)
    if asset.decision is not None:
        outcome.decision, outcome.dirty = asset.amend(asset.remarks() | changes), True
    return False


def _repair(asset: Asset, outcome: Outcome, age: float) -> None:
    asset.note_repair()
    watch.after_work(asset.watch, trusted=False)
    try:
        asset.route.estimator.repair(asset.track, max(age, asset.track.age))
    except (ArithmeticError, ValueError):
        outcome.outlier = True


def _ended(track: Track, age: float, *, failed: bool) -> History | None:
    """The life up to ``age``: an event reported late leaves later readings that are not of it."""
    history = track.history(age if failed else None).until(age)
    return history if len(history.ages) else None
