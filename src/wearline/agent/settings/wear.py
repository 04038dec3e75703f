"""The keys of a [[group]] that describe its wear, and whether a fleet model agrees with them."""

from wearline import units
from wearline.agent.settings import signal
from wearline.agent.settings.table import Table
from wearline.estimators.forecast import Wear
from wearline.estimators.model import FleetModel
from wearline.estimators.wiener.equations import FAMILIES


def parse_wear(table: Table, model: FleetModel | None, time_unit: str) -> Wear:
    default = (model.threshold, model.relative) if model else (0.0, False)
    threshold, relative = signal.parse_threshold(table, *default)
    direction = (
        model.direction if model else direction_of_share(threshold) if relative else "rising"
    )
    if relative and table.text("direction", direction) != direction_of_share(threshold):
        raise table.error(
            f"a threshold of {threshold:g} % is for wear that is {direction_of_share(threshold)}."
        )
    if model is not None and model.relative != relative:
        kind = "in %" if model.relative else "that is a number"
        raise table.error(
            f"the model was fitted with a threshold {kind}. Give one, or fit it again."
        )
    shape = table.text("shape", "auto", ("auto", *FAMILIES))
    return Wear(
        threshold=threshold,
        relative=relative,
        signal=signal.parse_signal(table, time_unit),
        direction=table.text("direction", direction, ("rising", "falling")),
        quantum=table.number("quantum", None, least=0),
        sensor_drift=table.number("sensor_drift", 0.0),
        family=None if shape == "auto" else shape,
        sensor_drift_shape=table.number("sensor_drift_shape", 1.0, above=0, most=10),
        repair_residual=table.number("repair_residual", Wear.repair_residual, least=0, most=1),
        repair_speedup=table.number("repair_speedup", Wear.repair_speedup, least=0),
    )


def direction_of_share(percent: float) -> str:
    return "rising" if percent > 100 else "falling"


def check_model(table: Table, model: FleetModel, wear: Wear, time_unit: str) -> None:
    for key, fitted, stated in (
        ("direction", model.direction, wear.direction),
        ("time_unit", units.of_age(model.time_unit or time_unit), time_unit),
    ):
        if fitted != stated:
            raise table.error(
                f"{key} is {stated!r}, but the model was fitted with {fitted!r}. "
                f"Correct {key}, or fit the model again with --{key.replace('_', '-')} {stated}."
            )
