"""An asset's `health` and `severity`, worked out whenever its decision is set or amended.

Everything that is wrong with an asset is a *cause*. The gravest cause gives the health. The whole
part of the severity tells the health, and the fraction ranks the assets that share it.
"""

from collections.abc import Iterator
from typing import NamedTuple

from wearline.agent import clock
from wearline.agent.engine.case import CONFIRMED
from wearline.agent.engine.outcome import Payload
from wearline.agent.engine.subject import Subject
from wearline.agent.engine.watch.report import abnormal
from wearline.agent.engine.waveforms import BEARING_FAULTS

# The whole part of the severity, gravest first.
GRADES = {"alarm": 3, "warning": 2, "unknown": 1, "normal": 0, "learning": 0}
HEALTH_NAMES = {health: health.capitalize() for health in GRADES}
RAISED = ("warning", "alarm")
# This much life left gives a fraction of one half. It spreads the severities and changes no order.
_HALFWAY_DAYS = 30.0
_LEVEL_WEIGHT = 0.5  # a level that is just passed ranks with a departure of twice the normal band
_LARGEST_FRACTION = 0.9999  # short of 1, which is a failed asset's alone


class Cause(NamedTuple):
    health: str
    weight: float = 0.0  # the least fraction of the severity, from 0 to 1
    # It was seen in a reading, so it stands until a believed reading or a person clears it.
    holds: bool = False
    name: str = "Attention"  # on the pages
    step: str = "Check the machine"  # what to do about it
    said: str = ""  # its `health_reason`, where the decision has no sentence about it
    doubts_life: bool = False  # the forecast is not to be trusted while it stands


_READ_AGAIN, _CHECK_SENSOR = "Take another reading", "Check the sensor"
# By the name that a decision gives as `health_cause`. Of two equally grave, the first is named.
CAUSES = {
    "failed": Cause("alarm", 1.0, name="Failed"),
    "order": Cause("alarm", name="Order"),
    "over_threshold": Cause(
        "alarm", 0.9, holds=True, name="Over threshold", step=_READ_AGAIN, doubts_life=True
    ),
    "alarm_level": Cause("alarm", name="Alarm level", step="Inspect"),
    "too_late": Cause(
        "warning", 0.9, holds=True, name="May fail first", step="Bring the work forward"
    ),
    "fault_found": Cause(
        "warning",
        0.5,
        name="Fault found",
        step="Repair",
        said="An inspection found a fault, and no work has been reported since.",
    ),
    "bearing_fault": Cause("warning", 0.5, name="Bearing fault", step="Inspect the bearing"),
    "warning_level": Cause("warning", name="Warning level", step="Inspect"),
    "abnormal": Cause("warning", name="Abnormal", step="Inspect"),
    "still_out": Cause(
        "warning",
        holds=True,
        name="Not recovered",
        step="Inspect",
        said="It still reads outside its normal range.",
    ),
    "held_back": Cause("warning", 0.3, holds=True, name="Work may be due", doubts_life=True),
    "level_shift": Cause(
        "warning",
        0.2,
        holds=True,
        name="Level jumped",
        step="Check machine and sensor",
        doubts_life=True,
    ),
    # A fast sensor's blip beyond the threshold.
    "unconfirmed": Cause(
        "unknown", 0.9, holds=True, name="Unconfirmed reading", step=_READ_AGAIN, doubts_life=True
    ),
    "sensor_fault": Cause(
        "unknown", 0.3, name="Sensor fault", step=_CHECK_SENSOR, doubts_life=True
    ),
    "bad_clock": Cause(
        "unknown", 0.3, name="Clock in doubt", step="Check its clock or counter", doubts_life=True
    ),
    "damaged": Cause(
        "unknown",
        0.5,
        name="History damaged",
        step="Inspect, and report it",
        said="Part of its stored history was damaged on the disk, so an order, a repair or some "
        "wear may have been forgotten. Look at the machine, and report the inspection.",
        doubts_life=True,
    ),
    # Wearline itself failed on the inspection.
    "no_forecast": Cause("unknown", 0.3, name="No forecast", step="See the agent's log"),
    "overdue": Cause(
        "unknown", 0.3, name="Overdue", step="Inspect", said="The inspection is overdue."
    ),
    "silent": Cause(
        "unknown", 0.3, name="Silent", step=_CHECK_SENSOR, said="The sensor has stopped reporting."
    ),
    "idle": Cause(
        "unknown",
        name="Not running",
        step="Read it when it runs",
        said="It has stood still for so long that nothing recent is known of its condition.",
    ),
}
_OF_WATCH = ("alarm_level", "warning_level", "abnormal")
_HELD = "No believed reading from the running machine has come since, so this stands."
_PLACES = {name: (-GRADES[cause.health], at) for at, (name, cause) in enumerate(CAUSES.items())}


def _causes(decision: Payload, asset: Subject) -> Iterator[tuple[str, float]]:
    """Each cause that the decision shows, with a weight if that is more than its usual one."""
    action, attention = decision["action"], decision.get("attention")
    if action == "failed":
        yield "failed", 0.0
    elif action in ("replace", "maintain"):
        yield "order", 0.0
    if attention == "over_threshold" and attention not in asset.episodes:
        yield "unconfirmed", 0.0
    elif attention == "held_back" and action == "learning":
        yield "no_forecast", 0.0
    elif attention == "too_late":  # above other warnings, and among themselves by their life left
        least = CAUSES[attention].weight
        yield attention, least + (1 - least) * _nearness(decision, asset)
    elif attention in CAUSES:
        yield attention, 0.0
    for passed in decision.get("levels_passed", ()):
        yield f"{passed['level']}_level", 1 - _LEVEL_WEIGHT / passed["size"]
    for deviation in decision.get("deviations", ()):
        yield "abnormal", 1 - 1 / deviation["size"]
    if decision.get("idle"):
        yield "idle", 0.0
    if asset.case is not None and asset.case.state == CONFIRMED:
        yield "fault_found", 0.0
    if asset.case is not None and asset.case.is_still_out(decision):
        yield "still_out", 0.0
    if (found := decision.get("diagnosis")) and found["fault"] in BEARING_FAULTS:
        yield "bearing_fault", 0.0
    if asset.damaged:
        yield "damaged", 0.0
    if decision["silent"]:
        yield "silent", 0.0
    if decision["overdue"]:
        yield "overdue", 0.0


def judge(decision: Payload, asset: Subject, before: Payload | None) -> Payload:
    """The decision's fields about health.

    ``before`` is the decision that it follows, or None if a person has dealt with that one.
    """
    found = list(_causes(decision, asset))
    name = min((one for one, _ in found), key=_PLACES.__getitem__, default=None)
    if before is not None and _outlasts(before["health_cause"], name, decision):
        kept = {key: before[key] for key in ("health", "severity", "health_cause")}
        reason = before["health_reason"] + ("" if before["health_held"] else f" {_HELD}")
        return kept | {"health_held": True, "health_reason": reason}
    if name is not None:
        health = CAUSES[name].health
    elif decision["action"] == "learning" or not decision["readings"] or asset.unread:
        health = "learning"
    else:
        health = "normal"
    fraction = _nearness(decision, asset)
    for one, weight in found:
        if CAUSES[one].health == health:
            fraction = max(fraction, weight, CAUSES[one].weight)
    if name != "failed":
        fraction = min(fraction, _LARGEST_FRACTION)
    return {
        "health": health,
        "severity": round(GRADES[health] + fraction, 4),
        "health_cause": name,
        "health_held": False,
        "health_reason": name and _reason(name, decision),
    }


def _reason(name: str, decision: Payload) -> str:
    if name in ("failed", "order"):
        return decision["reason"]
    if name == "bearing_fault":
        return decision["diagnosis"]["summary"]
    if name in _OF_WATCH and (said := abnormal(decision)):
        return said
    return CAUSES[name].said or decision.get("attention_reason") or decision["reason"]


def _outlasts(earlier: str | None, present: str | None, decision: Payload) -> bool:
    """Whether a graver, earlier cause still stands, since no believed reading has cleared it."""
    if earlier is None or not CAUSES[earlier].holds:
        return False
    doubted = decision.get("set_aside") or decision.get("attention") == "sensor_fault"
    return bool(doubted) and (present is None or _PLACES[earlier] < _PLACES[present])


def _nearness(decision: Payload, asset: Subject) -> float:
    """From 0 with no end in sight, to 1 with no life left."""
    life = decision["rul"]
    if life is None or life["p50"] is None:
        return 0.0
    # A count, such as cycles, whose rate of use is not yet known is ranked as if it were hours.
    per_day = decision.get("use_per_day") or clock.DAY / (asset.group.unit_seconds or clock.HOUR)
    days: float = max(life["p50"], 0.0) / per_day
    return _HALFWAY_DAYS / (_HALFWAY_DAYS + days)
