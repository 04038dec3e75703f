"""What there is to chart of one life: a trace for each signal, the one that drives first."""

from typing import NamedTuple

import numpy as np

from wearline.agent.engine.outcome import Payload
from wearline.agent.engine.summary import AssetSummary
from wearline.agent.settings.watching import LONE
from wearline.agent.web import words
from wearline.agent.web.past import Life, Series
from wearline.agent.web.plot import Fan, Points
from wearline.agent.web.view import AssetDetail

NOTHING: Points = np.empty(0), np.empty(0)
_FAULTS = {
    "silent": "Not sending",
    "stuck": "Stuck at one value",
    "out_of_range": "Out of range",
    "drifting": "Drifting",
    "unknown_conditions": "Unfamiliar conditions",
}


class Trace(NamedTuple):
    name: str  # empty for the health index
    unit: str
    used: Series  # readings, as they came
    aside: Series
    estimates: Points = NOTHING  # what the estimator has kept, where no reading is at hand
    levels: tuple[tuple[str, float], ...] = ()  # any of "threshold", "alarm" and "warning"
    outlook: Fan | None = None
    remarks: tuple[str, ...] = ()  # what the decision says of it

    @property
    def last_age(self) -> float:
        ages = self.used.arrays()[0], self.aside.arrays()[0], self.estimates[0]
        return max((float(some[-1]) for some in ages if len(some)), default=-1.0)


def traces(detail: AssetDetail, life: Life | None, *, current: bool) -> list[Trace]:
    asset, journalled = detail.summary, life.signals if life else {}
    names = [name for name in words.signal_names(asset) if name in journalled]
    names += [name for name in journalled if name not in names]
    if current and not asset.indexed and LONE not in names:
        names.append(LONE)
    found = [_of_signal(detail, name, life, current=current) for name in names]
    if current and asset.indexed:
        summary, limit = (detail.history.ages, detail.history.values), _threshold(asset)
        found.insert(1, Trace("", "", Series(), Series(), summary, limit, fan(detail)))
    return [trace for trace in found if trace.last_age >= 0 or trace.outlook]


def _threshold(asset: AssetSummary) -> tuple[tuple[str, float], ...]:
    return () if asset.threshold is None else (("threshold", asset.threshold),)


def _of_signal(detail: AssetDetail, name: str, life: Life | None, *, current: bool) -> Trace:
    asset, history = detail.summary, detail.history
    used, aside = (life and life.signals.get(name)) or (Series(), Series())
    watched = (asset.decided("signals") or {}).get(name, {})
    driver: Payload = next(
        (one for one in asset.decided("drivers") or () if one["signal"] == name), {}
    )
    stated = {"threshold": driver.get("threshold", asset.thresholds.get(name))}
    stated |= {kind: watched.get(kind) for kind in ("alarm", "warning")}
    trace = Trace(
        name,
        asset.units.get(name, ""),
        used,
        aside,
        levels=tuple((kind, level) for kind, level in stated.items() if level is not None),
        remarks=tuple(_remarks(asset, name, driver)) if current and name != LONE else (),
    )
    if name != LONE or asset.indexed:
        return trace
    trace = trace._replace(unit=asset.unit, levels=_threshold(asset) + trace.levels)
    if not current:
        return trace
    before = life.earlier(history.ages) if life else history.ages < np.inf
    estimates = history.ages[before], history.values[before]
    return trace._replace(estimates=estimates, outlook=fan(detail))


def _remarks(asset: AssetSummary, name: str, driver: Payload) -> list[str]:
    found = [*(asset.decided("levels_passed") or ()), *(asset.decided("deviations") or ())]
    said = [one["summary"] for one in found if one["signal"] == name]
    if fault := driver.get("fault"):
        said.append(f"{_FAULTS.get(fault, fault)}.")
    if driver.get("share") and (life := asset.life()) and life.p05 < np.inf:
        said.append(f"It accounts for {min(max(driver['share'], 0), 1):.0%} of the forecast.")
    return said


def fan(detail: AssetDetail) -> Fan | None:
    """The forecast, from the latest reading to a little past the likely failure."""
    decision = detail.summary.decision
    if decision is None or decision["rul"] is None or decision["action"] == "failed":
        return None
    life, ages = decision["rul"], detail.history.ages
    if life["p05"] is None:  # no wear is seen, and a fan would suggest some
        return None
    start = max(decision["age"], ages[-1] if len(ages) else 0.0)
    # A long tail, or a failure far beyond anything seen, would squeeze the readings into a corner.
    ahead = min(1.1 * (life["p95"] or np.inf), 2.5 * (life["p50"] or np.inf))
    if not np.isfinite(ahead):
        ahead = max(start, 1.3 * (life["p05"] or 0.0)) or 1.0
    if start > 0 and len(ages) > 2:
        ahead = min(ahead, 5 * start)
    future = start + np.linspace(0, max(ahead, 0.08 * start), 61)
    found = Fan(future, *detail.outlook(future))
    return found if np.isfinite(found.p50).any() else None


def readings(detail: AssetDetail) -> tuple[Points, Points]:
    """The present life's ages and values: those that are used, and those set aside.

    The estimator's summary stands in where the journal does not reach, and for a health index.
    """
    life = detail.past.lives.get(detail.summary.decided("life"))
    if life is None or detail.summary.indexed or LONE not in life.signals:
        return (detail.history.ages, detail.history.values), NOTHING
    trace = _of_signal(detail, LONE, life, current=True)
    ages, values = np.hstack([trace.estimates, trace.used.arrays()])
    return (ages, values), trace.aside.arrays()
