"""The whole stage as bytes."""

import json
import struct
from typing import Any

from wearline.estimators.signals.changes import ChangeClassifier
from wearline.estimators.signals.conditions import Conditions
from wearline.estimators.signals.daily import Daily
from wearline.estimators.signals.excess import Excess
from wearline.estimators.signals.level import Level
from wearline.estimators.signals.loads import Loads
from wearline.estimators.signals.regression import Regression
from wearline.estimators.signals.repeats import Repeats
from wearline.estimators.signals.rise import Onset
from wearline.estimators.signals.sampling import Sampling
from wearline.estimators.signals.scaling import Scaling
from wearline.estimators.signals.shifts import Shifts
from wearline.estimators.signals.stage import Stage
from wearline.estimators.signals.stored import pack, unpack
from wearline.estimators.signals.trend import Trend
from wearline.estimators.signals.validity import Validity

_LENGTH = struct.Struct("<I")
PARTS = (  # in the order in which they are stored
    *(Stage, Validity, Sampling, Repeats, Scaling, Daily, Regression),
    *(ChangeClassifier, Level, Trend, Excess, Onset, Shifts, Loads),
)


def dump(stage: Stage) -> bytes:
    validity, conditions = stage.validity, stage.conditions
    parts = [stage, validity, validity.sampling, validity.repeats, stage.scaling]
    parts += [stage.daily, stage.daily.fit, stage.changes, stage.changes.level]
    parts += [stage.trend, stage.excess, stage.onset, stage.shifts, stage.loads]
    names = b""
    if conditions is not None:
        parts += [conditions, conditions.linear, conditions.logs]
        names = json.dumps(conditions.names).encode()
    return _LENGTH.pack(len(names)) + names + pack(parts)


def unpack_with_conditions(
    kinds: tuple[Any, ...], data: bytes
) -> tuple[list[Any], Conditions | None]:
    """The arguments of each of the parts, and the conditions that may follow them."""
    place = _LENGTH.size + _LENGTH.unpack_from(data)[0]
    names = data[_LENGTH.size : place]
    if not names:
        return unpack(kinds, data, place), None
    *found, own, linear, logs = unpack((*kinds, Conditions, Regression, Regression), data, place)
    own += tuple(json.loads(names)), Regression(*linear), Regression(*logs)
    return found, Conditions(*own)


def load(data: bytes) -> Stage:
    return assemble(*unpack_with_conditions(PARTS, data))


def assemble(found: list[Any], conditions: Conditions | None) -> Stage:
    """From the arguments of each of the PARTS."""
    stage, validity, sampling, repeats, scaling, daily, fit, changes, level, *rest = found
    trend, excess, onset, shifts, loads = rest
    # By position, which is twice as fast as by name: the parts within a part are its last fields.
    validity += Sampling(*sampling), Repeats(*repeats)
    daily += (Regression(*fit),)
    changes += (Level(*level),)
    stage += Validity(*validity), Scaling(*scaling), Daily(*daily), ChangeClassifier(*changes)
    stage += Trend(*trend), Excess(*excess), Onset(*onset), Shifts(*shifts), Loads(*loads)
    stage += (conditions,)
    return Stage(*stage)
