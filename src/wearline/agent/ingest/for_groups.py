"""What groups tell of a file's layout, so that no flag need say it again."""

from collections.abc import Sequence
from dataclasses import replace

from wearline.agent.ingest.files.options import FileOptions, named_by, names_in
from wearline.agent.settings.groups import Group


def for_groups(options: FileOptions, groups: Sequence[Group]) -> FileOptions:
    """Whatever ``options`` states already stands."""
    signals: list[str] = []
    conditions: list[str] = []
    for group in groups:
        named = named_by(group)
        signals += named["signal"]
        conditions += named["condition"]
    facts = [fact.name for group in groups if group.model for fact in group.model.facts or ()]
    units = {group.time_unit if "time_unit" in group.stated else None for group in groups}
    counted = all(group.clock == "counter" for group in groups)
    return replace(
        options,
        signal_columns=_with(options.signal_columns, signals, "signal_columns" in options.optional),
        condition_columns=_with(
            options.condition_columns, conditions, "condition_columns" in options.optional
        ),
        fact_columns=options.fact_columns or list(dict.fromkeys(facts)) or None,
        age_unit=options.age_unit or (units.pop() if len(units) == 1 else None),
        time_numbers=options.time_numbers or ("counter" if counted else None),
        groups=groups,
        any_signals=not (options.signal_columns or any(group.limited for group in groups)),
        plant_zone=next((group.zone for group in groups if group.zone), None),
    )


def _with(
    stated: str | Sequence[str] | None, told: list[str], usual: bool
) -> str | Sequence[str] | None:
    """Names that were typed stand alone. The ``usual`` ones, from [history], are added to."""
    return [*names_in(stated), *told] if usual else stated or told or None
