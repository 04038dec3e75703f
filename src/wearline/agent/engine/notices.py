"""Notices: what a person should hear of that is no order."""

from wearline.agent.engine.asset import Asset, identifier
from wearline.agent.engine.outcome import Payload


def notice(asset: Asset, kind: str, reason: str, *occasion: object) -> Payload:
    """The latest decision as a notice. ``occasion`` tells it from others of its kind in a life."""
    assert asset.decision is not None
    name = identifier(asset.name, asset.life, kind, *occasion)
    return asset.decision | {"id": name, "notice": kind, "reason": reason}


def withdrawal(asset: Asset, alert_id: str, reason: str) -> Payload:
    return notice(asset, "withdrawn", reason, alert_id) | {"alert_id": alert_id}
