"""Whether an unknown asset is taken on."""

from wearline.agent import ids
from wearline.agent.messages import Message, Skipped
from wearline.agent.settings.groups import Group


def refusal(message: Message, group: Group | None) -> Skipped | None:
    if problem := ids.problem(message.asset):
        return Skipped("bad_asset", problem, message.line)
    if group is None:
        detail = f"no group takes {message.asset!r}; add it to the `assets` of a [[group]]"
        return Skipped("no_group", detail, message.line)
    return None
