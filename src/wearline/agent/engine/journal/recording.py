"""Writing down a message that came in order, and what the timeline made of it."""

from collections.abc import Sequence

from wearline.agent import clock
from wearline.agent.engine import intake, retirement
from wearline.agent.engine.asset import Asset
from wearline.agent.engine.journal import repeats
from wearline.agent.engine.journal.entries import Entry, Key, entry_of
from wearline.agent.engine.journal.journal import Journal
from wearline.agent.engine.outcome import Outcome
from wearline.agent.engine.timeline import jumps
from wearline.agent.engine.timeline.state import Timeline
from wearline.agent.event_kinds import OPENING
from wearline.agent.messages import LIFE_EVENTS, Message

# Statuses of entries dated far ahead. One that is DOUBTED counts once the asset's own times come
# near it. One that is REFUTED lay beyond its own arrival, and never counts: a `replaced` with next
# year's date must not open a life a year on.
DOUBTED, REFUTED = "future", "after_arrival"
# Longest steps within which a doubted time is tried again. More lets a wrong one in sooner.
_NEAR = 20
_KEPT_WHILE_RETIRED = 10_000  # entries, for an `undo`; a sensor may go on sending for years
_UNUSABLE = ("bad_time", "no_time", "numerical", "bad_event")


def is_near(line: Timeline, time: float) -> bool:
    return time - line.last <= _NEAR * line.widest


def judged(entry: Entry, asset: Asset, outcome: Outcome) -> Entry:
    """The entry with its life, its age and its status, just after it has been applied."""
    line = asset.line
    if outcome.skipped is not None:
        return entry._replace(life=None, age=None, status=outcome.skipped.reason)
    later = entry.kind in ("failed", "recalibrated") and entry.time is not None
    age = line.age(max(entry.at, line.last) if later else line.last)
    status = "set_aside" if outcome.outlier or outcome.set_aside else "used"
    return entry._replace(life=line.life, age=age, status=status)


def mark(journal: Journal, asset: Asset) -> None:
    """A retired asset gets no checkpoint, so that what it is sent can be counted and limited."""
    if not retirement.is_retired(asset):
        journal.mark(asset, journal.reached)


def released(journal: Journal, asset: Asset, outcome: Outcome) -> None:
    """The message in quarantine has been borne out, and applied."""
    if (held := journal.held) is not None:
        journal.storage.put(judged(held, asset, outcome))
        journal.held, journal.unsaved = None, True
        if journal.ahead == held.key:
            journal.ahead = next_doubted(journal, held.key)
    _advance(journal, asset.line.last, may_restart=True)
    note_ended(journal, asset, outcome)


def note_ended(journal: Journal, asset: Asset, outcome: Outcome) -> None:
    """While the asset is stale its lives may be cut wrongly, so the rebuild hands them over."""
    if outcome.ended is not None and not journal.stale:
        outcome.lives = {asset.life + asset.archived - 1: outcome.ended}


def next_doubted(journal: Journal, key: Key) -> Key | None:
    return next((one.key for one in journal.storage.after(key) if one.status == DOUBTED), None)


def record(
    journal: Journal, asset: Asset, message: Message, time: float | None, outcome: Outcome
) -> None:
    """``time`` is the message's on the asset's clock, if it has one that counts."""
    line = asset.line
    if outcome.skipped is not None:
        _record_skipped(journal, asset, message, time, outcome)
        return
    note_ended(journal, asset, outcome)
    serial = journal.next_serial()
    if message.is_reading:
        _advance(journal, line.last, may_restart=time is not None)
        status = "set_aside" if outcome.outlier or outcome.set_aside else "used"
        age = line.age(line.last)
        entry = entry_of(message, journal.run, journal.head, serial, line.life, age, status)
    else:
        if time is None:
            if message.event in LIFE_EVENTS and (line.opened != "guess" or line.count):
                _advance(journal, line.last)
        elif message.event in OPENING:
            _advance(journal, line.last, may_restart=True)
        elif message.event in LIFE_EVENTS or not _is_ahead(asset, time, message):
            _advance(journal, time)
        entry = judged(entry_of(message, journal.run, journal.head, serial), asset, outcome)
        journal.unsaved = True
    _put(journal, entry)
    journal.was_late, journal.just_corrected = False, 0
    if (held := journal.held) is not None and line.quarantined is None:
        journal.held, journal.unsaved = None, True
        if held.kind == "installed" and not line.opened and (held.time or 0.0) < held.at:
            _date_first_life(journal, held)
    if (ahead := journal.ahead) is not None and is_near(line, ahead[1]):
        journal.ahead = None
        journal.disturb(ahead)


def _date_first_life(journal: Journal, installed: Entry) -> None:
    """The counts have gone on, so an `installed` that might have restarted them was only late."""
    journal.storage.put(installed._replace(status="redated"))
    serial = journal.next_serial()
    entry = installed._replace(at=installed.time or 0.0, rank=0.0, serial=serial, status="pending")
    journal.storage.put(entry)
    journal.disturb(entry.key)


def _put(journal: Journal, entry: Entry) -> None:
    journal.storage.put(entry)
    journal.work += 1
    if journal.stale:
        journal.disturb(entry.key)


def _is_ahead(asset: Asset, time: float, message: Message) -> bool:
    return asset.line.life > 0 and jumps.is_ahead(asset.line, time, message, asset.expected())


def _advance(journal: Journal, time: float, may_restart: bool = False) -> None:
    """Move the head on. If the timeline has accepted an earlier time, a new run begins there."""
    if time >= journal.head:
        journal.head = time
    elif may_restart:
        journal.run, journal.head, journal.ahead = journal.run + 1, time, None
        journal.struck_to, journal.unsaved = clock.FIRST, True


def _record_skipped(
    journal: Journal, asset: Asset, message: Message, time: float | None, outcome: Outcome
) -> None:
    """Keep what a late message or a correction could yet make sense of."""
    assert outcome.skipped is not None
    line, reason = asset.line, outcome.skipped.reason
    if reason == "late" and time is not None and (journal.run, time, 0) <= journal.floor:
        detail = f"{outcome.skipped.detail}; {beyond_reach(journal, asset)}"
        outcome.skipped = outcome.skipped._replace(detail=detail)
    held = line.quarantined is not None and line.quarantined.message is message
    if reason == "future" and time is not None:
        status = REFUTED if _is_refuted(line, time, message.received) else DOUBTED
        entry = entry_of(message, journal.run, time, journal.next_serial(), status=status)
        if status == DOUBTED:
            journal.ahead = min(entry.key, journal.ahead or entry.key)
    elif held or outcome.dirty or _may_count_later(journal, message, time, reason):
        if time is not None and not held and not _is_ahead(asset, time, message):
            _advance(journal, time)
        entry = entry_of(message, journal.run, journal.head, journal.next_serial(), status=reason)
    else:
        return
    _put(journal, entry)
    journal.unsaved = True
    if held or line.quarantined is None:
        journal.held = entry if held else None


def _is_refuted(line: Timeline, time: float, received: float | None) -> bool:
    """The asset's times have never been ahead of the agent's clock, and this one is."""
    if not line.unit or received is None or not clock.is_set(received):
        return False
    return line.last <= received + clock.IN_STEP < time


def _may_count_later(journal: Journal, message: Message, time: float | None, reason: str) -> bool:
    if reason in _UNUSABLE or (time is not None and time < journal.head):
        return False
    if reason == "retired":
        since = journal.checkpoints[-1].work if journal.checkpoints else 0
        return journal.work - since < _KEPT_WHILE_RETIRED
    if message.event is None:
        return journal.stale
    # A second `failed` is no repeat once a late `replaced` comes between the two.
    if time is None:
        return journal.stale
    return repeats.among(journal, message, journal.at(journal.run, time)) is None


def catch_up(journal: Journal, asset: Asset, tail: Sequence[Entry]) -> None:
    """Apply readings that were stored without the state, as they needed no inspection."""
    for entry in tail:
        if entry.serial > journal.serial:
            intake.take(asset, entry.message(asset.name))
            journal.head, journal.serial, journal.was_late = entry.at, entry.serial, False
            journal.work, journal.just_corrected = journal.work + 1, 0


def beyond_reach(journal: Journal, asset: Asset) -> str:
    """The end of a sentence about what can no longer be changed."""
    return f"the journal reaches back only to {jumps.show(asset.line, journal.floor[1])}"
