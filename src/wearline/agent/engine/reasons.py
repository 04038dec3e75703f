"""The engine's own sentences. A reason begins with what was seen, and then gives the judgement."""

import math
from collections.abc import Sequence

from wearline.agent.engine.asset import Asset
from wearline.agent.engine.case import VERIFYING
from wearline.agent.engine.findings import Finding
from wearline.agent.engine.order import Order
from wearline.agent.engine.outcome import Payload
from wearline.agent.engine.watch.report import label
from wearline.agent.settings.watching import LONE
from wearline.agent.text import signal_label
from wearline.estimators.signals.assessment import Rise
from wearline.policies import words

_SHOWS_TOO = 0.2  # a second signal is named from this share of the wear
_ENOUGH_READINGS = 8  # with this many and no forecast, the readings are at fault

NEW_THRESHOLD = (
    "The threshold has been changed, and the work is no longer due, so the order is withdrawn."
)
WITHDRAWN = (
    "The level has come back by itself, so the rise that called for the work was not wear. "
    "The order is withdrawn."
)
LEVELLED_OFF = (
    "The rise that called for the work has levelled off short of the threshold. "
    "The order is withdrawn."
)
NO_COSTS = "No work is planned, since its group has no costs."
DUE_BUT_NO_COSTS = (
    "Work may be due, so inspect it. No work is ordered, since its group has no costs."
)
TOO_LATE = "It may well fail before the work is done: bring the work forward, or ease the load."


def seen(asset: Asset, finding: Finding) -> str:
    """What the readings have shown, with a space after it; empty if there is nothing to say."""
    return _seen(asset, finding.level, finding.drivers)


def last_seen(asset: Asset) -> str:
    """The same as of the latest decision, for an order that comes with no new reading."""
    assert asset.decision is not None
    return _seen(asset, asset.decision["level"], asset.decision.get("drivers"))


def _seen(asset: Asset, level: float | None, drivers: Sequence[Payload] | None) -> str:
    if not asset.line.count:
        return "A new life has begun. "
    if asset.line.count == asset.line.repaired:  # its level is only what repairs usually leave
        return "It has been repaired, and has not been read since. "
    if not drivers:
        rise = asset.assess().rise
        return _course(asset, LONE, rise, level, _threshold(asset))
    first, *others = drivers
    name = first["signal"]
    if own := asset.track.parts.get(name):
        rise = own.assess(asset.group.thresholds[name]).rise
    else:  # the rise is the health index's, and the signal's start is that of its life
        rise = None if asset.track.repaired or first["start"] is None else asset.assess().rise
        rise = rise and rise._replace(start=first["start"])
    said = _course(asset, name, rise, first["level"], first["threshold"])
    if others and others[0]["share"] >= _SHOWS_TOO:
        said += f"{signal_label(others[0]['signal'])} shows it too. "
    return said


def _threshold(asset: Asset) -> float:
    return math.nan if asset.threshold is None else asset.threshold


def _course(
    asset: Asset, name: str, rise: Rise | None, level: float | None, threshold: float | None
) -> str:
    """One signal's level, where it came from, and its threshold, as far as those are known."""
    levels = [math.nan if one is None else one for one in (rise and rise.start, level, threshold)]
    if not math.isfinite(levels[1]):
        return ""
    known = [level for level in levels if math.isfinite(level)]
    said = dict(zip(known, words.levels(*known, limit=math.isfinite(levels[2])), strict=True))
    start, now, limit = (said.get(level) for level in levels)
    profile = asset.route.profiles[name]
    subject = label(name, profile).replace("The reading", "The level")  # it is an estimate
    unit = f" {profile.unit}" if profile.unit else ""
    against = f", against a threshold of {limit}{unit}" if limit else ""
    # Past a reading that was set aside, the level is carried on along the trend.
    guessed = bool(asset.track.set_aside)
    if start in (None, now) or rise is None:
        return f"{subject} is {'estimated at' if guessed else 'about'} {now}{unit}{against}. "
    age = asset.track.age
    said_of = asset.group.clock_at(age, asset.time_at(age))
    began = said_of.moment(rise.since - age) if said_of.dated or rise.since > 0 else "it was new"
    way = "risen" if levels[1] > levels[0] else "fallen"
    verb = f"is estimated to have {way}" if guessed else f"has {way}"
    return f"{subject} {verb} from {start} to {now}{unit} since {began}{against}. "


def no_forecast(asset: Asset, finding: Finding) -> str:
    # A repair starts the estimate afresh, so only the readings since then count.
    repaired = asset.line.repaired > 0
    count, used = asset.line.count - max(asset.line.repaired, 0), asset.assess().used
    if finding.fault is not None:
        return (
            "Wearline itself failed on this inspection, through no fault of the sensor. "
            "Its log has the details to report."
        )
    if count and asset.track.set_aside in ("standstill", "start_up"):
        return "The machine is standing still or starting up; a forecast needs it running."
    if used >= _ENOUGH_READINGS:
        return "No forecast can be made from these readings; check the sensor and its scale."
    if used < count:
        return f"Only {used} of its {count} readings could be used, and a forecast needs more."
    if count:
        some = f"Only {count} readings have" if count > 1 else "One reading has"
        since = "since the repair" if repaired else "so far"
        return f"{some} come {since}, and a forecast needs more."
    if repaired:
        return "It has been repaired, and a forecast needs new readings."
    return "A new life has begun, and a forecast needs a few readings."


def failed(asset: Asset, finding: Finding) -> str:
    if asset.group.wear.sign * (finding.level - _threshold(asset)) >= 0:
        return "The threshold is reached, so it counts as failed."
    return "The latest reading has reached the threshold, so it counts as failed."


def standing(asset: Asset, finding: Finding, order: Order, age: float, life: float | None) -> str:
    """How an order stands now. It names dates, since a span from now would soon be wrong."""
    if order.age is None:  # stored by the first release, with its age in the text
        return order.reason
    said = asset.group.clock_at(age, asset.time_at(age))
    ordered = said.at(order.age - age)
    if order.action == "failed":
        return f"It failed {ordered}, and no replacement has been reported. {order.reason}"
    due = order.replace_age
    if due is None or said.at(due - age) == ordered:
        state = "is still to be done"
    elif finding.too_late:  # the work is due sooner than it is planned
        state = f"is planned for {said.moment(due - age)}"
    else:
        state = f"{'is' if due >= age else 'was'} due {said.at(due - age)}"
    work = "A repair" if order.action == "maintain" else "A replacement"
    why = ", to share another part's stop," if order.joined else ""
    placed = f"{seen(asset, finding)}{work} was ordered {ordered}"
    if asset.case is not None and asset.case.state == VERIFYING:
        return f"{placed}. That order stands until the readings show that the work has helped."
    sentences = [f"{placed}{why} and {state}."]
    sentences += [f"Without it, failure is expected {said.at(life)}."] if life else []
    return " ".join(sentences + [TOO_LATE] * finding.too_late)
