"""[[system]]: parts that share the cost of stopping and opening one machine."""

from dataclasses import dataclass

from wearline.agent import ids
from wearline.agent.settings.groups import matches, parse_patterns
from wearline.agent.settings.table import Table


@dataclass(frozen=True, eq=False)
class System:
    name: str
    patterns: tuple[str, ...]
    setup_cost: float
    # The share of its way to the threshold from which a part joins; None: whenever joining pays.
    opportunity: float | None = None

    def matches(self, asset: str) -> bool:
        return matches(self.patterns, asset)


def parse_system(table: Table) -> System:
    table.allow("name", "assets", "setup_cost", "opportunity")
    table.require("name", "assets", "setup_cost")
    name = table.text("name", "")
    if problem := ids.problem(name):
        raise table.error(f"name goes into a topic, like an asset id, but {problem}.")
    return System(
        name,
        parse_patterns(table),
        table.number("setup_cost", 0.0, least=0),
        table.number("opportunity", None, least=0, most=1),
    )
