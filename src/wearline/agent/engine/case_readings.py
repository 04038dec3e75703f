"""How decisions open a case, add to it, and close it once the readings have recovered."""

from wearline.agent import clock
from wearline.agent.engine import health
from wearline.agent.engine.case import (
    CONFIRMED,
    NOT_RECOVERED,
    OPEN,
    VERIFYING,
    WORKED,
    Case,
    Cases,
    Level,
    Moment,
    open_case,
    with_case,
)
from wearline.agent.engine.outcome import Payload
from wearline.agent.engine.subject import Subject
from wearline.agent.ids import identifier
from wearline.agent.settings.watching import LONE

# Calm readings in a row that close a case, from a fast sensor and from a slow one. Work explains a
# recovery, so it needs fewer than a level that has gone back for no known reason.
CALM_AFTER_WORK, CALM_BY_ITSELF = (5, 1), (20, 2)
PATIENCE = (20, 2)  # readings since it ran again, before work is said not to have helped
# On a calendar the last two also take this long, since much trouble comes and goes with the shifts.
SETTLING = clock.DAY
# Trouble that returns within this long of going back by itself is the same case, and work order.
RELAPSE = 30 * clock.DAY
_LEAST_RECOVERY = 0.1  # of the wear that work must take away, to answer an order
_MOST_SIGNALS = 5  # as evidence, where none of them stands out
_STEPS = {"maintain": "maintain", "replace": "replace", "failed": "replace"}  # by action


def follow(asset: Subject, decision: Payload) -> Cases:
    """The asset's cases after a decision whose health is known."""
    case = open_case(asset.cases)
    if case is None and (decision["health"] not in health.RAISED or "retired" in decision):
        return asset.cases
    now = Moment(decision["age"], asset.time_at(decision["age"]), decision["readings"])
    if case is None:
        case = _relapse(asset, decision, now) or new_case(asset, decision, now)
    if "retired" in decision:
        case = case.close("retired", now, "The asset was retired.")
    elif case.state in WORKED:
        case = _after_work(asset, case, decision, now)
    else:
        case = _before_work(asset, case, decision, now)
    return with_case(asset.cases, case)


def levels(decision: Payload) -> tuple[Level, ...]:
    """The signals that are away from normal; failing those, what was last read."""
    signals = decision.get("signals") or {}
    away = (*decision.get("deviations", ()), *decision.get("levels_passed", ()))
    names = dict.fromkeys(one["signal"] for one in away) or list(signals)[:_MOST_SIGNALS]
    read = (Level(name, signals[name]["observed"], signals[name]["expected"]) for name in names)
    if found := tuple(level for level in read if level.observed is not None):
        return found
    if decision.get("reading") is not None and not decision.get("drivers"):
        return (Level(LONE, decision["reading"], None),)
    drivers = (one for one in decision.get("drivers") or () if one["level"] is not None)
    return tuple(Level(one["signal"], one["level"], one["start"]) for one in drivers)


def new_case(asset: Subject, decision: Payload, now: Moment, reason: str = "") -> Case:
    reason, life = reason or _reason(asset, decision), decision["life"]
    name = identifier(asset.name, life, float(now.age))[:12]
    while any(earlier.id == name for earlier in asset.cases):  # two with no reading between
        name = identifier(name)[:12]
    worst = "alarm" if decision["health"] == "alarm" else "warning"
    return Case(name, life, now, reason, levels(decision), worst, reason)


def _relapse(asset: Subject, decision: Payload, now: Moment) -> Case | None:
    last = asset.cases[-1] if asset.cases else None
    if last is None or last.closed is None or last.outcome != "cleared":
        return None
    if last.life != decision["life"] or _seconds(last.closed, now) > RELAPSE:
        return None
    news = f"It is back. {_reason(asset, decision)}"
    return last._replace(state=OPEN, outcome=None, closed=None, calm=None, news=news)


def _reason(asset: Subject, decision: Payload) -> str:
    if asset.order is not None:
        return asset.order.reason
    return str(decision["health_reason"] or decision["reason"])


def _before_work(asset: Subject, case: Case, decision: Payload, now: Moment) -> Case:
    step = _STEPS.get(decision["action"], "maintain" if case.state == CONFIRMED else "inspect")
    worse = decision["health"] == "alarm" and case.health != "alarm"
    failed = decision["action"] == "failed" and case.failed is None
    if worse or failed or step != case.step:
        news = _reason(asset, decision)
        if case.step == "none":  # a relapse, which has been told already
            news = case.news
        elif case.step != "inspect" and asset.order is None:
            news = f"The order no longer stands. {news}"
        case = case._replace(step=step, news=news, health="alarm" if worse else case.health)
    if failed:
        case = case._replace(failed=now)
    found = decision.get("diagnosis")
    if found and found["fault"] not in ("none", (case.diagnosis or {}).get("fault")):
        news = case.news if case.opened == now else found["summary"]
        case = case._replace(diagnosis=found, news=news)
    if case.state == OPEN:
        case = _note_calm(case, decision, now, decision["health"] == "normal")
        if _has_lasted(asset, case.calm, now, CALM_BY_ITSELF, SETTLING) and _believed(decision):
            news = "The readings have gone back to normal, and no work was reported."
            return case.close("cleared", now, news)
    return case


def _after_work(asset: Subject, case: Case, decision: Payload, now: Moment) -> Case:
    worked = case.worked
    assert worked is not None
    if decision["action"] == "failed" and case.failed is None:
        news = f"It has failed after the work. {_reason(asset, decision)}"
        return case._replace(
            state=NOT_RECOVERED, step="replace", health="alarm", failed=now, news=news
        )
    if now.readings <= worked.readings or not _believed(decision):
        return case
    calm = decision["health"] not in health.RAISED and has_fallen(case, asset.worn_share)
    case = _note_calm(case, decision, now, calm)
    # At a life's first reading every sensor seems slow, since its interval is not known yet.
    known = now.readings > 1 or asset.group.terms.on_demand
    if known and _has_lasted(asset, case.calm, now, CALM_AFTER_WORK):
        return case.close("fixed", now, "The readings have recovered since the work.")
    if case.resumed is None:
        case = case._replace(resumed=now)
    # A warning outlasts its readings for a while, and that is no sign that the work has failed.
    lagging = decision["health_cause"] == "abnormal" and not _reads_abnormal(decision)
    if not (calm or lagging) and _has_lasted(asset, case.resumed, now, PATIENCE, SETTLING):
        step = _STEPS.get(decision["action"], "inspect")
        if case.state == VERIFYING or step != case.step:
            said = decision["health_reason"] or decision["reason"]
            news = f"The readings have not recovered since the work. {said}"
            return case._replace(state=NOT_RECOVERED, step=step, news=news)
    return case


def _reads_abnormal(decision: Payload) -> bool:
    signals = (decision["signals"][one["signal"]] for one in decision["deviations"])
    return any(not one["low"] <= one["observed"] <= one["high"] for one in signals)


def has_fallen(case: Case, worn_share: float | None) -> bool:
    """Whether the wear is clearly less than when a repair answered an order, if one did."""
    if case.worn is None or worn_share is None:
        return True
    return worn_share <= (1 - _LEAST_RECOVERY) * case.worn


def _believed(decision: Payload) -> bool:
    return not decision.get("set_aside") and decision["health"] != "unknown"


def _note_calm(case: Case, decision: Payload, now: Moment, calm: bool) -> Case:
    """A stop or a sensor fault neither begins a calm run nor ends one."""
    if not _believed(decision) or calm == (case.calm is not None):
        return case
    return case._replace(calm=now if calm else None)


def _has_lasted(
    asset: Subject, first: Moment | None, now: Moment, readings: tuple[int, int], span: float = 0.0
) -> bool:
    if first is None:
        return False
    enough = now.readings - first.readings + 1 >= readings[asset.slow]
    return enough and (first.time is None or _seconds(first, now) >= span)


def _seconds(then: Moment, now: Moment) -> float:
    """On a usage counter, a count is taken for an hour."""
    if then.time is None or now.time is None:
        return (now.age - then.age) * clock.HOUR
    return now.time - then.time
