"""What a fleet's earlier lives say about the next one: learning, similarity and calibration."""

from typing import TYPE_CHECKING, Any

from wearline.estimators.model import FleetModel

if TYPE_CHECKING:
    from wearline.estimators.fleet.learn import fit

__all__ = ["FleetModel", "fit"]


def __getattr__(name: str) -> Any:
    """A running agent only forecasts, so the code that learns is loaded on first use."""
    if name != "fit":
        raise AttributeError(name)
    from wearline.estimators.fleet.learn import fit

    return fit
