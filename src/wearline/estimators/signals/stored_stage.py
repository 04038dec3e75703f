"""The whole stage as bytes, and the reading of what the first release stored in its place."""

import json
import math
import struct

from wearline.estimators.signals.belief import Belief, Bin
from wearline.estimators.signals.conditions import Conditions
from wearline.estimators.signals.daily import Daily
from wearline.estimators.signals.evidence import Evidence
from wearline.estimators.signals.gate import Gate
from wearline.estimators.signals.regression import Regression
from wearline.estimators.signals.rhythm import Rhythm
from wearline.estimators.signals.rounding import Rounding
from wearline.estimators.signals.scaling import Scaling
from wearline.estimators.signals.screen import Screen
from wearline.estimators.signals.stage import Stage
from wearline.estimators.signals.steps import Steps
from wearline.estimators.signals.stored import pack, unpack
from wearline.estimators.summary import COLUMNS

_LENGTH = struct.Struct("<I")
_VERSION_1 = struct.Struct("<20dBB")
_PARTS = (  # in the order in which they are stored
    *(Stage, Screen, Rhythm, Rounding, Scaling, Daily, Regression),
    *(Belief, Gate, Steps, Evidence),
)
_WITH_CONDITIONS = (*_PARTS, Conditions, Regression, Regression)


def dump(stage: Stage) -> bytes:
    belief, conditions = stage.belief, stage.conditions
    parts = [stage, stage.screen, stage.rhythm, stage.rounding, stage.scaling, stage.daily]
    parts += [stage.daily.fit, belief, belief.gate, belief.steps, belief.evidence]
    names = b""
    if conditions is not None:
        parts += [conditions, conditions.linear, conditions.logs]
        names = json.dumps(conditions.names).encode()
    return _LENGTH.pack(len(names)) + names + pack(parts)


def load(data: bytes) -> Stage:
    place = _LENGTH.size + _LENGTH.unpack_from(data)[0]
    names = data[_LENGTH.size : place]
    found = unpack(_WITH_CONDITIONS if names else _PARTS, data, place)
    stage, screen, rhythm, rounding, scaling, daily, fit, *rest = found
    belief, gate, steps, evidence, *of_conditions = rest
    conditions = None
    if of_conditions:
        own, linear, logs = of_conditions
        own += tuple(json.loads(names)), Regression(*linear), Regression(*logs)
        conditions = Conditions(*own)
    # By place, which is twice as fast as by name: the parts within a part are its last fields.
    daily += (Regression(*fit),)
    belief += Gate(*gate), Steps(*steps), Evidence(*evidence)
    stage += Screen(*screen), Rhythm(*rhythm), Rounding(*rounding), Scaling(*scaling)
    stage += Daily(*daily), Belief(*belief), conditions
    return Stage(*stage)


def load_version_1(data: bytes) -> tuple[Stage, list[Bin]]:
    """The stage and the pending bins. The evidence is left for the summary to supply."""
    *numbers, held, pending = _VERSION_1.unpack_from(data)
    bins = [list(one) for one in struct.iter_unpack(f"<{COLUMNS}d", data[_VERSION_1.size :])]
    if len(bins) != held + pending:
        raise ValueError("the recent readings are cut short")
    age, readings, outliers, seen, origin, last, still, still_since = numbers[:8]
    gate = Gate(seen, origin, *numbers[8:17])
    covariate, exposure, exposure2 = numbers[17:]
    stage = Stage(age, readings, outliers, covariate, exposure, exposure2, last)
    stage.rhythm = Rhythm(age if readings else math.nan)
    stage.rounding = Rounding(last, still, still_since)
    stage.belief = Belief(gate=gate, evidence=Evidence())
    return stage, bins[held:]
