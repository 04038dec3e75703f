"""Acting on a verdict about an asset's clock: what is held, dated anew, or in doubt."""

from wearline.agent.engine import trouble
from wearline.agent.engine.asset import Asset
from wearline.agent.engine.device_clock import Verdict, said
from wearline.agent.engine.journal import fitting_in, late, recording
from wearline.agent.engine.journal.entries import STANDING, STRANDED, STRUCK, entry_of
from wearline.agent.engine.journal.journal import Journal
from wearline.agent.engine.outcome import Outcome
from wearline.agent.engine.timeline import jumps
from wearline.agent.engine.timeline.feed import Suspect
from wearline.agent.engine.timeline.restarts import CONFIRMING
from wearline.agent.engine.timeline.state import HEAD
from wearline.agent.event_kinds import OPENING
from wearline.agent.messages import Skipped

_MOST_FORMER = 4  # shifts that are remembered


def redate(asset: Asset, journal: Journal | None, verdict: Verdict) -> None:
    """Strike the suspects out where they were put, and have them taken again."""
    feed = asset.feed
    if journal is not None:
        for suspect in feed.suspects[-len(verdict.redated) :]:
            _strike(journal, late.run_of(journal, asset, suspect.time), suspect)
    feed.suspects, feed.trouble, feed.redated = (), None, list(verdict.redated)
    _follow(asset, verdict)


def _strike(journal: Journal, run: int, suspect: Suspect) -> None:
    like = entry_of(suspect.message, run, suspect.time, 0)
    for entry in list(filter(like.says_the_same, journal.at(run, suspect.time))):
        if entry.status in STANDING:
            journal.strike(entry, "redated", None)
        elif entry.status not in STRUCK:  # it never counted, so no rebuild is needed
            journal.storage.put(entry._replace(status="redated"))
        if entry.status == STRANDED and (left := journal.stranded):
            journal.stranded = [left[0] - 1, left[1]] if left[0] > 1 else []


def _follow(asset: Asset, verdict: Verdict) -> None:
    feed = asset.feed
    if verdict.shift != feed.shift:
        ended = [one for one in (*feed.former, (feed.shift, asset.line.last)) if one[0]]
        feed.former = tuple(one for one in ended if one[0] != verdict.shift)[-_MOST_FORMER:]
        feed.shift = verdict.shift
    feed.news = verdict.news or feed.news
    feed.stopped_at = verdict.stopped_at or feed.stopped_at


def hold_out(asset: Asset, journal: Journal | None, verdict: Verdict) -> Skipped | None:
    """Why a suspect is kept from the timeline, if it is."""
    if not verdict.suspects or verdict.suspects[-1].look not in ("ahead", "stranded"):
        return None
    time, look, _, message = verdict.suspects[-1]
    dated = f"its time, {jumps.show(asset.line, time)}, is"
    if journal is not None:
        entry = entry_of(message, journal.run, time, journal.next_serial())
        if look == "stranded":
            fitting_in.strand(journal, entry)
            advice = "if it is history, add it with `wearline load`"
            return Skipped("late", f"{dated} far before all others; {advice}", message.line)
        journal.storage.put(entry._replace(status=recording.REFUTED))
    return Skipped("future", f"{dated} far beyond its arrival", message.line)


def note(
    asset: Asset,
    journal: Journal | None,
    verdict: Verdict,
    outcome: Outcome,
    at_front: bool = False,
) -> None:
    """The message has been dealt with. ``at_front``: it has become the asset's latest."""
    outcome.dirty |= verdict.shift != asset.feed.shift or bool(verdict.suspects or verdict.news)
    _follow(asset, verdict)
    if verdict.suspects:
        asset.feed.suspects = verdict.suspects
        _weigh_doubt(asset)
        if journal is not None and len(verdict.suspects) == CONFIRMING:
            _doubt_the_latest(asset, journal)
    elif at_front and verdict.message.is_reading:
        trouble.clear(asset, outcome)
    elif at_front and verdict.message.event in ("acknowledged", *OPENING):
        trouble.answer(asset)


def _weigh_doubt(asset: Asset) -> None:
    line, feed = asset.line, asset.feed
    looks = [suspect.look for suspect in feed.suspects[-CONFIRMING:]]
    if looks[-1] == "fits":  # old readings have joined up with the rest
        trouble.answer(asset)
    doubted = looks[-1] not in ("fits", "unseen") or looks == ["unseen"] * CONFIRMING
    if doubted and (feed.trouble is None or feed.trouble[0] != trouble.BAD_CLOCK):
        cause = (
            "Its clock may be wrong, or old readings are being sent"
            if line.unit
            else "Its counter may have restarted; if the part is new, report it as replaced"
        )
        feed.trouble = (
            trouble.BAD_CLOCK,
            f"A reading has come with the time {said(asset, feed.suspects[-1].time)}, after one "
            f"at {said(asset, line.last)}. {cause}. Until that is clear, wear is not being "
            "watched.",
        )


def _doubt_the_latest(asset: Asset, journal: Journal) -> None:
    """If a few readings jumped far ahead and the rest go on from before, those few were wrong."""
    line, (first, *_, previous, last) = asset.line, asset.feed.suspects
    step, least = last.time - previous.time, jumps.PLAIN_PAUSE if line.unit else 0.0
    if line.live or line.last - last.time < max(least, jumps.EARLY_JUMP * step):
        return
    earlier = fitting_in.beside(journal, journal.run, first.time)[0]
    later = journal.storage.after((journal.run, last.time, journal.serial + 1))
    beyond = fitting_in.readings(later, journal.run, HEAD + 1)
    resumed = earlier and first.time - earlier[0].at <= jumps.JUMP * step
    if resumed and len(beyond) <= HEAD and line.count > len(beyond):
        for entry in beyond:
            journal.storage.put(entry._replace(life=None, age=None, status=recording.DOUBTED))
            journal.disturb(entry.key)
        asset.feed.suspects, asset.feed.trouble = (), None
