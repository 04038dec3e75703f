"""The JSON routes' bodies. Their keys are public: add to them, never rename."""

import math
from typing import Any

from wearline.agent.web import facts
from wearline.agent.web.view import AssetDetail, AssetSummary, FleetView, state
from wearline.estimators.history import Array

SCHEMA = 1


def fleet(view: FleetView, search: facts.Search) -> dict[str, Any]:
    found = facts.listing(view.assets(), search)
    return {
        "schema": SCHEMA,
        "problems": list(view.problems()),
        "warnings": list(view.warnings()),
        "total": sum(found.counts.values()),
        "matched": found.matched,
        "offset": search.offset,
        "counts": found.counts,
        "assets": [_row(asset) for asset in found.assets],
    }


def asset(detail: AssetDetail) -> dict[str, Any]:
    history, outlook = detail.history, facts.outlook(detail)
    return {
        "schema": SCHEMA,
        **_row(detail.summary),
        "readings": {"ages": _strict(history.ages), "values": _strict(history.values)},
        "repairs": list(history.repairs),
        "outlook": outlook and {key: _strict(row) for key, row in outlook._asdict().items()},
    }


def _row(asset: AssetSummary) -> dict[str, Any]:
    return {
        "asset": asset.name,
        "group": asset.group,
        "state": state(asset),
        "threshold": asset.threshold,
        "direction": asset.direction,
        "time_unit": asset.time_unit,
        "last_received": facts.iso(asset.last_received),
        "overdue": asset.overdue,
        "silent": asset.silent,
        "attention": asset.decided("attention"),
        "attention_reason": asset.decided("attention_reason"),
        "decision": asset.decision,
    }


def _strict(values: Array) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]
