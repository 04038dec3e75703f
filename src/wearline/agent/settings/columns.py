"""The columns that groups read from a file, so that no flag need name them again."""

from collections.abc import Sequence

from wearline.agent.settings.groups import Group


def columns_of(groups: Sequence[Group]) -> dict[str, list[str]]:
    """By the name of the file option; one that no group needs is left out."""
    signals: list[str] = []
    conditions: list[str] = []
    for group in groups:
        signals += group.thresholds
        if health := group.model and group.model.health:
            signals += health.names + health.unused
            conditions += health.conditions.names if health.conditions else ()
    found = {"signal_columns": signals, "condition_columns": conditions}
    return {key: list(dict.fromkeys(names)) for key, names in found.items() if names}
