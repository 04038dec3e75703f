"""Whether an unknown asset is taken on."""

from wearline.agent.config.groups import Group
from wearline.agent.engine import ids
from wearline.agent.messages import Message, Skipped


def refusal(message: Message, group: Group | None) -> Skipped | None:
    if problem := ids.problem(message.asset):
        return Skipped("bad_asset", problem, message.line)
    if group is None:
        detail = f"no group takes {message.asset!r}; add it to the `assets` of a [[group]]"
        return Skipped("no_group", detail, message.line)
    return None
