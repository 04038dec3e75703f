"""A group's ``thresholds``: several signals, each with a threshold of its own."""

from collections.abc import Callable
from typing import Any

from wearline.agent.settings.table import Table
from wearline.errors import InputError
from wearline.estimators.forecast import Wear
from wearline.estimators.model import FleetModel

# A group's keys that describe one signal, and so may be given for each.
SIGNAL_KEYS = (
    *("threshold", "direction", "quantum", "shape", "sensor_drift", "sensor_drift_shape"),
    *("valid_range", "error_codes", "settling_time", "reference"),
)
_INHERITED = (
    *("direction", "shape", "error_codes", "settling_time", "reference", "running", "readings"),
    *("repair_residual", "repair_speedup"),
)
_NOT_FOR_AN_INDEX = ("quantum", "sensor_drift", "valid_range", "reference")
_MOST = 32  # signals; each is stored and forecast like an asset of its own
_EXAMPLE = 'thresholds = { rms = 7.1, pressure = { threshold = 2, direction = "falling" } }'


def parse_thresholds(
    group: Table, model: FleetModel | None, parse_wear: Callable[[Table, None], Wear]
) -> dict[str, Wear]:
    for key in _NOT_FOR_AN_INDEX if model and model.health else ():
        if key in group:
            raise group.error(
                f"{key} is for one signal, and the model has a health index. Remove it."
            )
    if group.data.get("refit_after") and ("thresholds" in group or (model and model.health)):
        raise group.error("refit_after is for one signal. Remove it, and run `wearline fit` again.")
    if "thresholds" not in group:
        return {}
    table = group.table("thresholds")
    if not 0 < len(table.data) <= _MOST or not all(name.strip() for name in table.data):
        raise group.error(f"thresholds must name 1 to {_MOST} signals, as in {_EXAMPLE}.")
    if model is not None:
        raise group.error("a model has its own failure level: remove thresholds, or model.")
    for key in SIGNAL_KEYS:
        if key in group and key not in _INHERITED:
            raise group.error(f"with thresholds, give {key} for each signal, as in {_EXAMPLE}.")
    shared = {key: group.data[key] for key in _INHERITED if key in group}
    found = {}
    for name, stated in table.data.items():
        own = stated if isinstance(stated, dict) else {"threshold": stated}
        where = f"{table.where}, {name!r}"
        Table(own, where).allow(*SIGNAL_KEYS).require("threshold")
        found[name] = parse_wear(Table(shared | own, where), None)
    return found


def from_flag(text: str) -> dict[str, Any]:
    """The table that ``rms=7.1,pressure=2:falling`` stands for."""
    table: dict[str, Any] = {}
    for item in text.split(","):
        name, _, rest = (part.strip() for part in item.rpartition("="))
        level, _, direction = (part.strip() for part in rest.partition(":"))
        try:
            own: dict[str, Any] = {"threshold": level if level.endswith("%") else float(level)}
        except ValueError:
            name = ""
        if not name or name in table:
            raise InputError(
                f"--thresholds cannot hold {item.strip()!r}; name each signal once, with a decimal "
                "point in its number, as in rms=7.1,pressure=2:falling."
            )
        table[name] = own | ({"direction": direction} if direction else {})
    return table
