"""Which column of a table is what. finding.py works it out."""

from dataclasses import dataclass, field


@dataclass
class Part:
    """What gives at most one reading a row. A long table has one; a wide one, one per asset."""

    time: tuple[int, ...]  # two are a date and a time of day
    numbers: dict[int, int]  # from a place in a record's numbers to its column
    asset: str | None = None  # in place of the asset column
    label: str | None = None  # only rows with this in the series column
    quality: int | None = None


@dataclass
class Layout:
    """Places of columns. Several for the asset are joined."""

    parts: list[Part] = field(default_factory=list)
    asset: list[int] = field(default_factory=list)
    series: int | None = None
    event: int | None = None
    unit: int | None = None
    details: dict[str, int] = field(default_factory=dict)  # of events, the id among them
    amounts: dict[str, list[int]] = field(default_factory=dict)  # of events; several are added up
    is_work: bool = False  # a list of work orders: every row is an event
    day_numbers: bool = False  # its heading says that the time is a date, and it holds 45352
    status: int | None = None  # of a work order
    facts: dict[str, int] = field(default_factory=dict)
    signals: list[str] = field(default_factory=list)
    conditions: list[str] = field(default_factory=list)

    @property
    def scattered(self) -> bool:
        """Whether what an asset measured at one moment comes in several parts."""
        return len(self.parts) > 1 and self.parts[0].asset is None
