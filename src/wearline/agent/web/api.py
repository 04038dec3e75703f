"""The JSON routes' bodies. Their keys are public: add to them, never rename."""

import math
from typing import Any

from wearline.agent import clock
from wearline.agent.engine.summary import AssetSummary
from wearline.agent.settings.zones import parse_zone
from wearline.agent.web import facts, traces
from wearline.agent.web.plot import thinned
from wearline.agent.web.view import AssetDetail, FleetView
from wearline.estimators.history import Array

SCHEMA = 1
_MOST_READINGS = 2000  # beyond which each stretch gives its extremes; /api/history has them all


def fleet(view: FleetView, search: facts.Search) -> dict[str, Any]:
    found = facts.listing(view.assets(), search)
    return {
        "schema": SCHEMA,
        "problems": list(view.problems()),
        "warnings": list(view.warnings()),
        "total": found.total,
        "matched": found.matched,
        "offset": search.offset,
        "counts": found.counts,
        "health": facts.by_health(found.scope),
        "assets": [_row(asset) for asset in found.assets],
    }


def asset(detail: AssetDetail) -> dict[str, Any]:
    history, outlook = detail.history, traces.fan(detail)
    used, aside = (thinned(*points, _MOST_READINGS) for points in traces.readings(detail))
    return {
        "schema": SCHEMA,
        **_row(detail.summary),
        "readings": {"ages": _strict(used[0]), "values": _strict(used[1])},
        "set_aside": {"ages": _strict(aside[0]), "values": _strict(aside[1])},
        "cases": [case.payload() for case in detail.summary.cases],
        "repairs": list(history.repairs),
        "outlook": outlook and {key: _strict(row) for key, row in outlook._asdict().items()},
    }


def _row(asset: AssetSummary) -> dict[str, Any]:
    return {
        "asset": asset.name,
        "group": asset.group,
        "label": asset.title,
        "register": dict(asset.columns),
        "state": asset.state,
        "health": asset.health,
        "severity": asset.decided("severity") or 0.0,
        "life_left": _life(asset),
        "threshold": asset.threshold,
        "direction": asset.direction,
        "unit": asset.unit,
        "units": dict(asset.units),
        "thresholds": dict(asset.thresholds),
        "time_unit": asset.time_unit,
        "time_zone": asset.zone and str(asset.zone).replace("UTC+", "+").replace("UTC-", "-"),
        "on_demand": asset.on_demand,
        "last_received": clock.iso(asset.last_received and int(asset.last_received)),
        "overdue": asset.overdue,
        "silent": asset.silent,
        "attention": asset.decided("attention"),
        "attention_reason": asset.decided("attention_reason"),
        "decision": asset.decision,
    }


def _life(asset: AssetSummary) -> dict[str, float | None] | None:
    left = asset.life()
    return left and {key: one if one < math.inf else None for key, one in left._asdict().items()}


def summary_of(row: dict[str, Any]) -> AssetSummary:
    """What a client needs to speak of a row as the page does. An older agent's has fewer keys."""
    return AssetSummary(
        name=row["asset"],
        group=row["group"],
        decision=row["decision"] and {"state": row["state"], **row["decision"]},
        threshold=row["threshold"],
        direction=row["direction"],
        time_unit=row["time_unit"],
        unit_seconds=None,
        last_received=None,
        on_demand=row.get("on_demand", True),
        label=row.get("label", ""),
        unit=row.get("unit", ""),
        units=row.get("units", {}),
        thresholds=row.get("thresholds", {}),
        zone=parse_zone(row["time_zone"]) if row.get("time_zone") else None,
    )


def _strict(values: Array) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]
