"""The topics that the agent and its commands publish to."""

from wearline.agent.ids import topic_level


def asset_topic(prefix: str, asset: str, kind: str) -> str:
    return f"{prefix}/{topic_level(asset)}/{kind}"


def work_order_topic(prefix: str, system: str) -> str:
    return f"{prefix}/systems/{topic_level(system)}/work_order"
