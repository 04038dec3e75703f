"""[[system]]: parts that share the cost of stopping and opening one machine."""

from dataclasses import dataclass, field

from wearline.agent import ids
from wearline.agent.settings.groups import matches, parse_patterns
from wearline.agent.settings.register import Register, entry_of
from wearline.agent.settings.table import Table


@dataclass(frozen=True, eq=False)
class System:
    name: str
    patterns: tuple[str, ...]
    setup_cost: float
    # The share of its way to the threshold from which a part joins; None: whenever joining pays.
    opportunity: float | None = None
    register: Register = field(default_factory=dict, repr=False)

    def matches(self, asset: str) -> bool:
        named = entry_of(self.register, asset).system
        return matches(self.patterns, asset) if named is None else named == self.name


def parse_system(table: Table, *, with_register: bool = False) -> System:
    """With a register, which can name the parts, ``assets`` may be left out."""
    table.allow("name", "assets", "setup_cost", "opportunity")
    table.require("name", "setup_cost", *["assets"] * (not with_register))
    name = table.text("name", "")
    if problem := ids.problem(name):
        raise table.error(f"name goes into a topic, like an asset id, but {problem}.")
    return System(
        name,
        parse_patterns(table) if "assets" in table else (),
        table.number("setup_cost", 0.0, least=0),
        table.number("opportunity", None, least=0, most=1),
    )
