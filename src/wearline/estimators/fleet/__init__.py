"""Learning a fleet model from earlier lives."""

from wearline.estimators.fleet.learn import fit
from wearline.estimators.model import FleetModel

__all__ = ["FleetModel", "fit"]
