"""The whole configuration. Loading it reads no secret and opens no socket."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path
from typing import Any

from wearline.agent.cmms.settings import Cmms, parse_cmms
from wearline.agent.config import runtime
from wearline.agent.config.document import read_toml
from wearline.agent.ingest.payloads.source import Source, parse_source
from wearline.agent.notify.settings import Receiver, parse_receiver
from wearline.agent.settings.groups import Group, parse_group
from wearline.agent.settings.plant import Plant
from wearline.agent.settings.systems import System, parse_system
from wearline.agent.settings.table import Table
from wearline.agent.settings.windows import parse_windows
from wearline.agent.settings.zones import Zone, parse_zone

__all__ = ["Config", "load", "parse", "read_toml"]
_TABLES = (
    "mqtt",
    "http",
    "store",
    "limits",
    "history",
    "group",
    "system",
    "source",
    "notify",
    "cmms",
)
_KEYS = ("time_zone", "windows", "register")


@dataclass(frozen=True)
class Config:
    mqtt: runtime.Mqtt
    http: runtime.Http
    store: runtime.Store
    limits: runtime.Limits
    groups: tuple[Group, ...]
    systems: tuple[System, ...] = ()
    sources: tuple[Source, ...] = ()
    receivers: tuple[Receiver, ...] = ()
    cmms: tuple[Cmms, ...] = ()
    history: Mapping[str, Any] = field(default_factory=dict)  # the usual flags for reading files


def load(path: Path | str) -> Config:
    return parse(read_toml(path))


def for_agent(config: Config) -> Config:
    """The agent orders work only at the plant's own costs, where `replay` would assume some."""
    groups = tuple(replace(group, assumes_costs=False) for group in config.groups)
    return replace(config, groups=groups)


def parse(table: Table, *, with_models: bool = True) -> Config:
    table.allow(*_TABLES, *_KEYS)
    zone = _zone(table)
    plant = Plant(zone, parse_windows(table, zone, None))
    groups = tuple(
        parse_group(group, with_model=with_models, plant=plant) for group in table.tables("group")
    )
    if not groups:
        raise table.error("there is no [[group]]; add one with a name.")
    systems = tuple(
        parse_system(one, with_register="register" in table) for one in table.tables("system")
    )
    receivers = tuple(parse_receiver(each, zone) for each in table.tables("notify"))
    for kind, named in (("group", groups), ("system", systems), ("notify", receivers)):
        _check_distinct(table, kind, [item.name for item in named])
    cmms = tuple(parse_cmms(each, zone) for each in table.tables("cmms"))
    links = (each.connection for each in cmms)
    _check_distinct(table, "cmms]] or [[notify", [each.name for each in (*receivers, *links)])
    if "register" in table:
        from wearline.agent.config.register import with_register  # the file readers are large

        groups, systems = with_register(table, groups, systems, zone)
    _check_reachable(table, groups)
    return Config(
        mqtt=runtime.parse_mqtt(table.table("mqtt")),
        http=runtime.parse_http(table.table("http")),
        store=runtime.parse_store(table.table("store")),
        limits=runtime.parse_limits(table.table("limits")),
        groups=groups,
        systems=systems,
        sources=tuple(map(parse_source, table.tables("source"))),
        receivers=receivers,
        history=_history(table),
        cmms=cmms,
    )


def _history(table: Table) -> Mapping[str, Any]:
    if "history" not in table:
        return {}
    from wearline.agent.config.history import parse_history  # the file readers are large

    return parse_history(table.table("history"))


def _zone(table: Table) -> Zone | None:
    with table.blamed("time_zone:"):
        return Zone(parse_zone(table.text("time_zone", ""))) if "time_zone" in table else None


def _check_distinct(table: Table, kind: str, names: Sequence[str]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise table.error(f"two [[{kind}]] tables are named {name!r}; rename one.")
        seen.add(name)


def _check_reachable(table: Table, groups: Sequence[Group]) -> None:
    """A group behind a catch-all would silently be given another's threshold."""
    filled = {entry.group for entry in groups[0].register.values()}
    for group, following in combinations(groups, 2):
        if "*" in group.patterns and following.name not in filled:
            raise table.error(
                f"group {group.name!r} takes every asset, so {following.name!r} after it gets "
                "none. The first matching group applies: move the general one to the end."
            )
