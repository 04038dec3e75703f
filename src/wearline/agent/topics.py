"""The topics that the agent and its commands publish to."""

from collections.abc import Mapping
from typing import Any

from wearline.agent.ids import topic_level


def asset_topic(prefix: str, asset: str, kind: str) -> str:
    return f"{prefix}/{topic_level(asset)}/{kind}"


def work_order_topic(prefix: str, system: str) -> str:
    return f"{prefix}/systems/{topic_level(system)}/work_order"


def topic_of(prefix: str, payload: Mapping[str, Any]) -> str:
    """Of anything that the engine publishes."""
    if "parts" in payload:
        return work_order_topic(prefix, payload["system"])
    kind = "notice" if "notice" in payload else "alert" if "id" in payload else "decision"
    return asset_topic(prefix, payload["asset"], kind)
