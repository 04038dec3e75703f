"""The routes of the status page."""

import json
from typing import NamedTuple

from wearline.agent.web.view import STATES, FleetView, state, urgency


class Response(NamedTuple):
    status: int
    content_type: str
    body: bytes
    headers: dict[str, str]


def respond(path: str, query: dict[str, str], view: FleetView) -> Response | None:
    """The answer to a GET, or None where the path is not ours."""
    if path != "/api/fleet":
        return None
    assets = sorted(view.assets(), key=urgency)
    states = [state(asset) for asset in assets]
    rows = [
        {
            "asset": a.name,
            "group": a.group,
            "state": state(a),
            "time_unit": a.time_unit,
            "decision": a.decision,
        }
        for a in assets[: int(query.get("limit", 50))]
    ]
    body = {
        "schema": 1,
        "problems": list(view.problems()),
        "total": len(assets),
        "matched": len(assets),
        "counts": {name: states.count(name) for name in STATES},
        "assets": rows,
    }
    return Response(200, "application/json", json.dumps(body).encode(), {})
